/** Accepts the service's jobs, keeps them on disk, and runs them one at a time in order of arrival. */
import { randomUUID } from "node:crypto";
import type { Readable } from "node:stream";
import type { RunnerOptions, TaskEvent } from "../runner/messages.ts";
import { Runner, TimeLimitError } from "../runner/runner.ts";
import { InputError, messageOf } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import type { JOB_TASKS } from "./job-tasks.ts";
import { Refusal } from "./refusal.ts";
import type { Job, Limits } from "./schemas.ts";
import type { JobStore } from "./store.ts";
import { readUpload } from "./uploads.ts";

export type JobEvent = TaskEvent | { readonly type: "status"; readonly data: Job };

const MOST_WARNINGS = 20;

/** The time limit for checking a request or drawing a report. */
const CLERK_MILLISECONDS = 60_000;

export function hasEnded({ status }: Job): boolean {
  return status !== "queued" && status !== "running";
}

export class JobQueue {
  /** The child process that holds the device and runs the jobs. */
  readonly runner: Runner<typeof JOB_TASKS>;
  /**
   * A second child process, which checks requests and draws reports. A slow or hostile request then delays
   * neither the service's other responses nor the running job.
   */
  private readonly clerk: Runner<typeof JOB_TASKS>;
  private readonly jobs = new Map<string, Job>();
  private readonly listeners = new Set<{ readonly id: string; readonly hear: (event: JobEvent) => void }>();
  private current:
    | { readonly id: string; readonly controller: AbortController; readonly ended: Promise<void> }
    | undefined;
  private uploading = 0;
  /** The requests that have arrived in full, and hold a place in the queue while they are checked. */
  private checking = 0;
  private lastSubmitted = 0;
  private isClosing = false;
  private unlock: (() => Promise<void>) | undefined;
  private saving: Promise<unknown> = Promise.resolve();

  constructor(
    readonly store: JobStore,
    readonly limits: Limits,
    options: RunnerOptions,
    private readonly onWarning: (message: string) => void,
  ) {
    [this.runner, this.clerk] = [0, 1].map(
      () => new Runner(new URL("./process.js", import.meta.url), options),
    );
  }

  /** Loads the stored jobs and starts the queue. A job that was running continues from its checkpoint. */
  async resume(): Promise<void> {
    this.unlock = await this.store.lock();
    for (const job of await this.store.load(this.onWarning))
      this.jobs.set(job.id, job.status === "running" ? { ...job, status: "queued" } : job);
    this.advance();
  }

  list(): Job[] {
    return [...this.jobs.values()];
  }

  get(id: string): Job {
    const job = this.jobs.get(id);
    if (job) return job;
    throw new Refusal(
      404,
      `There is no job ${quote(id)}. GET /v1/jobs lists those that have not been deleted.`,
      "id",
    );
  }

  /**
   * Resolves only once the job is on disk. A request takes its place in the queue when all of it has arrived,
   * so that a stalled upload keeps nobody out.
   */
  async submit(kind: Job["kind"], body: Readable): Promise<Job> {
    this.requireRoom();
    const id = randomUUID();
    try {
      await this.receive(id, body);
      return await this.admit(id, kind);
    } catch (error) {
      await this.store.remove(id).catch(() => undefined);
      throw error;
    }
  }

  /** Describes the model of the experiment that `body` names. It makes no job. */
  async describeModel(body: Readable): Promise<object> {
    const id = randomUUID();
    try {
      await this.receive(id, body);
      this.uploading++;
      return await this.askClerk("describeModel", {
        folder: this.store.folderOf(id),
        limits: this.limits,
      }).finally(() => this.uploading--);
    } finally {
      await this.store.remove(id).catch(() => undefined);
    }
  }

  private async receive(id: string, body: Readable): Promise<void> {
    const { uploads } = this.limits;
    if (this.uploading >= uploads)
      throw new Refusal(429, `The service is receiving its limit of ${uploads} uploads. Try again shortly.`);
    this.uploading++;
    await this.store.receive(id, readUpload(body, this.limits)).finally(() => this.uploading--);
  }

  private requireRoom(): void {
    const { queuedJobs, storedJobs } = this.limits;
    if (this.isClosing) throw new Refusal(503, "The service is stopping. Try again when it is back.");
    if (this.list().filter((job) => !hasEnded(job)).length + this.checking >= queuedJobs) {
      throw new Refusal(429, `The queue is full, at ${queuedJobs} jobs. Try again when one has ended.`);
    }
    if (this.jobs.size + this.checking >= storedJobs)
      throw new Refusal(
        429,
        `The service holds its limit of ${storedJobs} jobs. Delete some that have ended.`,
      );
  }

  private async admit(id: string, kind: Job["kind"]): Promise<Job> {
    this.requireRoom();
    this.checking++;
    try {
      const { title } = await this.askClerk("check", {
        folder: this.store.folderOf(id),
        kind,
        limits: this.limits,
      });
      // Jobs are sorted by this time after a restart, so no two may share one.
      this.lastSubmitted = Math.max(Date.now(), this.lastSubmitted + 1);
      const job: Job = {
        id,
        kind,
        title,
        status: "queued",
        submitted: new Date(this.lastSubmitted).toISOString(),
        warnings: [],
      };
      await this.store.save(job);
      this.jobs.set(id, job);
      this.advance();
      return job;
    } finally {
      this.checking--;
    }
  }

  report(id: string): Promise<string> {
    // If the job was deleted meanwhile, the second `get` throws a 404, which is the more useful answer.
    const { kind, error } = this.get(id);
    return this.askClerk("report", { folder: this.store.folderOf(id), kind, error }).finally(() =>
      this.get(id),
    );
  }

  /** Cancels a job, and resolves once it has stopped. A job that has already ended is left as it is. */
  async cancel(id: string): Promise<Job> {
    const { current } = this;
    if (current?.id === id) {
      current.controller.abort();
      await current.ended;
    } else if (!hasEnded(this.get(id)))
      await this.change(id, { status: "cancelled", ended: new Date().toISOString() });
    return this.get(id);
  }

  async remove(id: string): Promise<void> {
    await this.cancel(id);
    this.jobs.delete(id);
    await this.saving;
    await this.store.remove(id);
  }

  /** Passes each of a job's events to `hear`, and returns the function that stops listening. */
  listen(id: string, hear: (event: JobEvent) => void): () => void {
    if (this.listeners.size >= this.limits.streams)
      throw new Refusal(
        429,
        `The service has its limit of ${this.limits.streams} event streams open. Close one, or poll the job.`,
      );
    const listener = { id, hear };
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** Stops the queue. A run in progress writes a checkpoint, and the job is resumed at the next start. */
  async close(): Promise<void> {
    this.isClosing = true;
    this.current?.controller.abort();
    await this.current?.ended;
    await this.saving;
    this.runner.close();
    this.clerk.close();
    await this.unlock?.();
  }

  private askClerk: Runner<typeof JOB_TASKS>["run"] = (name, input) =>
    this.clerk.run(name, input, { timeLimit: CLERK_MILLISECONDS }).catch((error) => {
      const message = this.forClient(messageOf(error));
      if (error instanceof InputError)
        throw new Refusal(error.field === "body" ? 400 : 422, message, error.field);
      // The same request would take as long again, so the client is not told to retry it.
      if (error instanceof TimeLimitError)
        throw new Refusal(
          422,
          `${message} ${name === "check" ? "Check that the request's files are not damaged, or send less." : "Fetch the run's files, and draw them with gyre report."}`,
        );
      throw new Refusal(503, `The service could not deal with this request. ${message}`);
    });

  private advance(): void {
    const next =
      this.current || this.isClosing ? undefined : this.list().find(({ status }) => status === "queued");
    if (!next) return;
    const controller = new AbortController();
    const ended = this.perform(next, controller.signal).then(() => {
      this.current = undefined;
      this.advance();
    });
    this.current = { id: next.id, controller, ended };
  }

  private async perform(
    { id, kind, started = new Date().toISOString() }: Job,
    signal: AbortSignal,
  ): Promise<void> {
    await this.change(id, { status: "running", started });
    const onEvent = (event: TaskEvent): void => {
      const job = this.get(id);
      if (event.type === "progress") this.jobs.set(id, { ...job, progress: event.data });
      if (event.type === "warning") {
        const message = this.forClient(event.data.message);
        this.jobs.set(id, {
          ...job,
          warnings: [...new Set([...job.warnings, message])].slice(-MOST_WARNINGS),
        });
        this.tell(id, { type: "warning", data: { message } });
      } else this.tell(id, event);
    };
    const outcome = await this.runner.run(kind, this.store.folderOf(id), { signal, onEvent }).then(
      (): Partial<Job> => ({ status: "succeeded" }),
      (error): Partial<Job> =>
        signal.aborted
          ? { status: "cancelled" }
          : { status: "failed", error: this.forClient(messageOf(error)) },
    );
    if (!(this.isClosing && outcome.status === "cancelled"))
      await this.change(id, { ...outcome, ended: new Date().toISOString() });
  }

  private async change(id: string, changes: Partial<Job>): Promise<void> {
    const job = { ...this.get(id), ...changes };
    this.jobs.set(id, job);
    // Saves are chained so that an older state never overwrites a newer one. A failed save is only a warning,
    // so that the other jobs carry on.
    this.saving = this.saving
      .then(() => this.store.save(job))
      .catch((error) => this.onWarning(messageOf(error)));
    await this.saving;
    this.tell(id, { type: "status", data: job });
  }

  private tell(id: string, event: JobEvent): void {
    for (const listener of this.listeners) if (listener.id === id) listener.hear(event);
  }

  /** Hides the server's paths, and names the device's options as the flags that they are here. */
  forClient(message: string): string {
    return message
      .replaceAll(this.store.root, "jobs")
      .replace(/ The checkpoint of cycle.*$/, "")
      .replace(/`(backend|memoryLimit|precision)(?:: "(\w+)")?`/g, (_text, option: string, value?: string) =>
        ["the service's", `--${option.replace("Limit", "")}`, value].filter(Boolean).join(" "),
      );
  }
}
