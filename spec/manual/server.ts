import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, vi } from "vitest";

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

async function reach(port) {
  const socket = connect(port, "127.0.0.1");
  await once(socket, "connect");
  socket.destroy();
}

/** Runs `node` with these arguments, and waits until it listens on the port that is in `PORT`. */
export async function startServer(args, { cwd, env }) {
  const port = await freePort();
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, ...env, PORT: port } });
  const closed = once(child, "close");
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));

  async function stop() {
    child.kill();
    await closed;
  }
  try {
    await vi.waitFor(() => child.exitCode ?? reach(port), { timeout: 60_000, interval: 100 });
    expect(child.exitCode, output).toBeNull();
  } catch (error) {
    await stop();
    throw error;
  }
  return { origin: `http://127.0.0.1:${port}`, output: () => output, stop };
}

/** Sends the `curl` commands of a page's `console` block, and gives that block with the real answers. */
export async function replay(block, origin) {
  let transcript = "";
  for (const command of block.match(/^\$ .*/gm)) {
    const [, path, body] = /^\$ curl localhost:3000(\S+)(?: --json '(.*)')?$/.exec(command);
    const post = { method: "POST", headers: { "content-type": "application/json" }, body };
    const response = await fetch(origin + path, body ? post : {});
    const answer = await response.text();
    // The pages show an error's status only through its body.
    if (!response.ok) expect(answer).toContain(`:${response.status}`);
    transcript += `${command}\n${answer}\n`;
  }
  return transcript;
}
