/** Where a sweep's runner starts. */
import { serveTasks } from "../runner/tasks.ts";
import { SWEEP_TASKS } from "./scoring.ts";

serveTasks(SWEEP_TASKS);
