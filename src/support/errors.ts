/** The request cannot be run as given. The message names the setting or file, and the remedy. */
export class InputError extends Error {
  override readonly name = "InputError";

  constructor(
    message: string,
    /** The path of the setting at fault, where there is just one. */
    readonly field?: string,
  ) {
    super(message);
  }
}

/** A valid request failed on the way: no adapter, a lost device, a model that blew up. */
export class RunError extends Error {
  override readonly name = "RunError";
}

/** The numbers themselves failed, as when a model blows up. The same run would fail the same way again. */
export class BreakdownError extends RunError {}

/** The device ran out in spite of the estimate. It is still usable for a smaller job. */
export class OutOfMemoryError extends RunError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
