/** The entry point of the child process that holds the service's live runs. */
import { serveTasks } from "../runner/tasks.ts";
import { LIVE_TASKS } from "./live-tasks.ts";

// Its memory holds the runs themselves, so a fresh process would soon be as large.
serveTasks(LIVE_TASKS, { mostResidentBytes: Number.POSITIVE_INFINITY });
