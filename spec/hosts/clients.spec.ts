import { createServer } from "node:http";
import { describe, expect, it } from "vitest";
import { frameworks, listen } from "../support/frameworks.js";
import { rejectionOf, throwing } from "../support/helpers.js";
import { handlers, newest } from "./compare.js";

const esm = (name) => newest(name).default ?? newest(name);

/** Each makes one request to the mock, without retries. */
const clients = {
  axios: (url) => newest("axios").get(url, { proxy: false }),
  got: (url) => esm("got")(url, { retry: { limit: 0 } }),
  ky: (url) => esm("ky")(url, { retry: 0 }),
  ofetch: (url) => newest("ofetch").ofetch(url, { retry: 0 }),
  superagent: (url) => newest("superagent").get(url),
  octokit: (baseUrl) => newest("@octokit/request").request("GET /", { baseUrl }),
  openai: (baseURL) =>
    new (newest("openai").OpenAI)({ baseURL, apiKey: "a", maxRetries: 0 }).models.list(),
  stripe(url) {
    const { hostname: host, port } = new URL(url);
    return newest("stripe")("a", {
      host,
      port,
      protocol: "http",
      maxNetworkRetries: 0,
      telemetry: false,
    }).balance.retrieve();
  },
  s3(endpoint) {
    const { S3 } = newest("@aws-sdk/client-s3");
    const credentials = { accessKeyId: "a", secretAccessKey: "b" };
    return new S3({
      endpoint,
      region: "a",
      credentials,
      defaultsMode: "standard",
      maxAttempts: 1,
    }).headBucket({ Bucket: "bucket" });
  },
};

describe.each([401, 404, 429, 503])("an upstream's %i", (status) => {
  it.each(Object.keys(clients))("is a logged 500 on every host when %s throws it", async (name) => {
    let calls = 0;
    const headers = {
      "content-type": "application/json",
      "www-authenticate": "secret",
      "set-cookie": "secret=1",
    };
    const body = JSON.stringify({ error: { message: "secret" }, message: "secret" });
    const { port } = await listen(
      createServer((_req, res) => res.writeHead(status, headers).end(body, () => calls++)),
    );
    const error = await rejectionOf(clients[name](`http://127.0.0.1:${port}`));
    expect(calls).toBe(1);

    for (const framework of frameworks) {
      const logged = [];
      const options = { log: (thrown) => logged.push(thrown) };
      const response = await (
        await listen(await framework.server({ handlers, options, route: throwing(error) }))
      )();
      expect([response.status, logged]).toEqual([500, [error]]);
      expect([...response.headers, await response.text()].join()).not.toContain("secret");
    }
  });
});
