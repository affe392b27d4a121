export { boundary } from "./boundary.js";
export { problem } from "./problem.js";
export type { Problem, ProblemMembers, ProblemOptions } from "./problem.js";
export type { BoundaryOptions } from "./settings.js";
