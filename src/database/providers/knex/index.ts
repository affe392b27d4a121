export { useKnex } from "./followed.js";
