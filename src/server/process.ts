/** The entry point of the service's child processes. */
import { serveTasks } from "../runner/tasks.ts";
import { JOB_TASKS } from "./job-tasks.ts";

serveTasks(JOB_TASKS);
