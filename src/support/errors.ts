/** The request cannot be run as given. The message names the setting or file, and the remedy. */
export class InputError extends Error {
  /** Tells this error from a `RunError` where `instanceof` cannot be used. */
  override readonly name = "InputError";

  constructor(
    message: string,
    /** The path of the setting at fault, such as "model.stepsPerCycle", if the error can be traced to one. */
    readonly field?: string,
  ) {
    super(message);
  }
}

/**
 * A valid request failed as it ran: for example, no adapter was found, the device was lost or the model blew
 * up.
 */
export class RunError extends Error {
  /** Tells this error from an `InputError` where `instanceof` cannot be used. */
  override readonly name = "RunError";
}

/** The numbers themselves failed, as when a model blows up. The same run would fail the same way again. */
export class BreakdownError extends RunError {}

/** The device ran out of memory although the job's estimated need fitted. It can still run a smaller job. */
export class OutOfMemoryError extends RunError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
