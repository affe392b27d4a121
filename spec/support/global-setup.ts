// Also when vitest is started without `npm test`.
import "../sqlite/install.js";
import { servers } from "./servers.js";

export default function saySkipped() {
  const missing = servers.filter(({ url }) => !url);
  if (missing.length === 0) return;
  const list = missing.map(({ name, variable }) => `${name} (no ${variable})`).join(", ");
  console.log(`Skipping ${list}; \`npm run test:all\` starts the servers.`);
}
