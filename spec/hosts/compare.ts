import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { tackle } from "tackle";
import { problem } from "tackle/http";
import { expect, it } from "vitest";
import { listen } from "../support/frameworks.js";
import { NotFound } from "../support/helpers.js";

export const newest = createRequire(new URL("newest/", import.meta.url));
export const nest11 = createRequire(new URL("newest/nest-11/", import.meta.url));

/** The old versions. A plugin that has no release of its own for them is the newest. */
export function oldest(name) {
  const require = createRequire(new URL("oldest/", import.meta.url));
  const [packageName] = /^(@[^/]+\/)?[^/]+/.exec(name);
  return packageName in require("./package.json").devDependencies ? require(name) : newest(name);
}

export const handlers = tackle(NotFound).with(() => problem(404));

/** A new error each time, as plugins write their status into it. */
export function bug() {
  throw new Error("secret");
}

const meaningful =
  /^(www-authenticate|allow|retry-after|location|access-control-|set-cookie|x-frame-options|(x-)?ratelimit-(limit|remaining)|rate-limit-total|x-request-id)/;

export const post = (body, headers = {}) => ({
  method: "POST",
  body,
  headers: { "content-type": "application/json", ...headers },
});
export const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });

/**
 * Runs each scenario's app twice, bare and with tackle, and compares what a client and an operator
 * see. `create(scenario, { options, ran, levels })` gives the server, bare if there are no options.
 * The app pushes its side effects to `ran`, and the level of each log entry to `levels`.
 *
 * A scenario's `status` is the bare one. `withTackle` is a deliberate difference from docs/guides/http.md.
 */
export function compare(create, scenarios, { comparesLevels = false } = {}) {
  async function observe(scenario, extra) {
    const [ran, levels] = [[], []];
    const options = extra && {
      ...extra,
      ...(!comparesLevels && { log: () => levels.push("error") }),
    };
    const request = await listen(await create(scenario, { options, ran, levels }));
    let response, body;
    for (let count = 0; count < (scenario.times ?? 1); count++) {
      response = await request(scenario.path, scenario.init);
      body = await response.text();
    }
    await sleep(15);
    const headers = [...response.headers]
      .filter(([name]) => meaningful.test(name))
      // These values hold a time, a port or a random number.
      .map(([name, value]) => [
        name,
        /cookie|retry/.test(name) ? value.replace(/=.*|\d+/, "") : value.replace(/:\d+/, ""),
      ]);
    return { status: response.status, headers, ran, levels, body };
  }

  it.each(Object.keys(scenarios))("%s", async (name) => {
    const scenario = scenarios[name];
    const [bare, ours] = [await observe(scenario), await observe(scenario, {})];
    expect([scenario.status].flat()).toContain(bare.status);
    expect([ours.status, ours.ran]).toEqual([scenario.withTackle ?? bare.status, bare.ran]);
    expect(ours.body).not.toMatch(/(?<!csrf )secret/);
    if (scenario.shows) expect(ours.body).toContain(scenario.shows);
    if (ours.status !== bare.status) {
      expect(ours.levels).toEqual(["error"]);
      expect((await observe(scenario, { trustStatus: true })).status).toBe(bare.status);
      return;
    }
    expect(ours.headers).toEqual(expect.arrayContaining(bare.headers));
    if (comparesLevels) expect(ours.levels).toEqual(bare.levels);
    else expect(ours.levels).toEqual(ours.status >= 500 ? ["error"] : []);
  });
}
