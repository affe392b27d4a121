export { useKnex } from "./provider.js";
