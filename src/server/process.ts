/** Where the service's runners start. */
import { serveTasks } from "../runner/tasks.ts";
import { JOB_TASKS } from "./job-tasks.ts";

serveTasks(JOB_TASKS);
