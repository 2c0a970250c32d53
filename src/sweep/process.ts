/** The entry point of the child process in which a sweep's runs are performed. */
import { serveTasks } from "../runner/tasks.ts";
import { SWEEP_TASKS } from "./scoring.ts";

serveTasks(SWEEP_TASKS);
