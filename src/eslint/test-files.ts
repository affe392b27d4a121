export function hasTestName(path: string): boolean {
  return /[./\\-](test|spec)(-d)?\.[cm]?[jt]sx?$/.test(path);
}

/** For a path within the project, which may itself be kept in a folder called "test". */
export function isInTestFolder(path: string): boolean {
  return /(^|\/)(tests?|specs?|e2e|__tests__|__mocks__)\//.test(path);
}
