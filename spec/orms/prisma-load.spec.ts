import { specifyAmbient } from "../ambient/every-provider.js";
import { specifyUnderStress } from "../connection/stress.js";
import { eachProvider } from "../support/each-provider.js";
import { prisma } from "./prisma-library.js";

eachProvider([prisma], specifyUnderStress);
eachProvider([prisma], specifyAmbient);
