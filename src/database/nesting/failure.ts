/** What something threw, or `undefined` if it went well. It is boxed, as code can throw `undefined`. */
export type Failure = { readonly error: unknown } | undefined;

export const ignore = (): undefined => undefined;

export function failureOf(work: PromiseLike<unknown>): PromiseLike<Failure> {
  return work.then(ignore, (error: unknown) => ({ error }));
}
