const compilerOptions = {
  module: "nodenext",
  target: "es2023",
  types: ["node", "jest"],
  strict: true,
  strictPropertyInitialization: false,
  isolatedModules: true,
  declaration: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  skipLibCheck: true,
  rootDir: ".",
  outDir: "dist",
};

const jest = { testRegex: "\\.spec\\.ts$", transform: { "\\.ts$": "ts-jest" } };

/** What the pages rely on from a project that `nest new` makes for CommonJS and Jest. */
export const nestStarter = {
  packages: [
    ...["common", "core", "platform-express", "testing"].map((name) => `@nestjs/${name}`),
    ...["express", "jest", "node", "supertest"].map((name) => `@types/${name}`),
    ...["jest", "reflect-metadata", "rxjs", "supertest", "ts-jest", "typescript"],
  ],
  files: {
    "package.json": JSON.stringify({ jest }),
    "tsconfig.json": JSON.stringify({ compilerOptions }),
    "src/main.ts": `import { NestFactory } from "@nestjs/core";
      import { AppModule } from "./app.module";
      void NestFactory.create(AppModule).then((app) => app.listen(process.env.PORT!, "127.0.0.1"));`,
  },
};

/** The arguments to `node` in that project's `npm test`, with no cache left behind. */
export const npmTest = [
  "--experimental-vm-modules",
  "node_modules/jest/bin/jest.js",
  "--cacheDirectory=.jest",
];
