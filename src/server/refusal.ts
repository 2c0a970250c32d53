/** A request that the service will not serve, with the status that says why. */
export class Refusal extends Error {
  constructor(
    readonly status: 400 | 401 | 403 | 404 | 405 | 408 | 409 | 413 | 415 | 422 | 429 | 503,
    message: string,
    readonly field?: string,
  ) {
    super(message);
  }
}
