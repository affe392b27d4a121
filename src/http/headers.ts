export type Header = [name: string, value: string];

const aboutTheBody =
  /^(content-(digest|disposition|encoding|language|length|location|md5|range|type)|digest|etag|expires|last-modified|repr-digest|trailer|transfer-encoding)$/;

/** `Cache-Control`, and its kin for CDNs and proxies, such as `CDN-Cache-Control` (RFC 9213). */
const aboutCaching = /^((.+-)?cache-control|edge-control|surrogate-control|x-accel-expires)$/;

export function isHeaderName(name: string): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(name);
}

/** As strict as Node, which refuses control characters that `Headers` and Fastify take. */
export function isHeaderValue(value: unknown): boolean {
  return !/[^\t\x20-\x7e\x80-\xff]/.test(String(value));
}

/**
 * Whether a header that was set before the error must go: it describes the body that will now not
 * be sent, or it cannot be sent at all, which may be what the error is about.
 */
export function isAbandoned(name: string, value: unknown): boolean {
  if (aboutTheBody.test(name) || !isHeaderName(name) || !isHeaderValue(value)) return true;
  // Permission to cache was for the success. A ban is policy, and holds for the error too.
  if (aboutCaching.test(name)) return !bansCaching(String(value));
  return value === undefined;
}

/**
 * What must stay of an abandoned header, or `""`. Without its `private` or `max-age=0`, a CDN could
 * keep one user's 404 and give it to the others.
 */
export function remainderOf(name: string, value: unknown): string {
  if (!aboutCaching.test(name) || !isHeaderName(name)) return "";
  const isRestriction = (word: string): boolean => /^(private|(max-age|s-maxage)=0)$/i.test(word);
  return directivesIn(String(value)).filter(isRestriction).join(", ");
}

/** Only a whole directive counts: `no-cache="set-cookie"` bans one header. nginx's ban is `0`. */
function bansCaching(value: string): boolean {
  return value === "0" || directivesIn(value).some((word) => /^no-(cache|store)$/i.test(word));
}

function directivesIn(value: string): string[] {
  return value.split(/[\s,;]+/);
}

/** Whether a header is about one connection. HTTP/2 has none of these. */
export function isForConnection(name: string): boolean {
  return /^(connection|keep-alive|proxy-connection|te|upgrade)$/.test(name);
}

/** The values of a header of the error response, given those that were set before the error. */
export function combine(name: string, earlier: readonly string[], fresh: Headers): string[] {
  if (name === "set-cookie") return [...new Set([...earlier, ...fresh.getSetCookie()])];
  const value = fresh.get(name);
  if (value === null) return [...earlier];
  if (name !== "vary") return [value];
  // CORS depends on its `Vary: Origin`.
  return [[...new Set([...earlier, value].flatMap((list) => list.split(/\s*,\s*/)))].join(", ")];
}
