/**
 * Questions whose answers come from the device. Waiting for a GPU costs far more than a small kernel does, so
 * a caller asks all its questions first and then fetches the answers, which arrive together.
 */

/** Fetches an answer that was asked for earlier. It is about the arrays as they were then. */
export type Later<Answer> = () => Promise<Answer>;

/** A function that answers at once. `later` asks the same question, and leaves the waiting to its caller. */
export interface Question<Given extends unknown[], Answer> {
  (...given: Given): Promise<Answer>;
  later(...given: Given): Promise<Later<Answer>>;
}

/** A `Question`, or a plain function that always waits for its answer. */
export type AnyQuestion<Given extends unknown[], Answer> = ((...given: Given) => Promise<Answer>) &
  Partial<Pick<Question<Given, Answer>, "later">>;

export function question<Given extends unknown[], Answer>(
  later: (...given: Given) => Promise<Later<Answer>>,
): Question<Given, Answer> {
  return Object.assign(async (...given: Given) => (await later(...given))(), { later });
}

/**
 * Makes a question whose answer is computed from another's. `convert` runs when the answer is fetched, so it
 * must not read anything that may have changed since the question was asked.
 */
export function converted<Given extends unknown[], Raw, Answer>(
  raw: Question<Given, Raw>,
  convert: (raw: Raw) => Answer,
): Question<Given, Answer> {
  return question(async (...given: Given) => {
    const fetch = await raw.later(...given);
    return async () => convert(await fetch());
  });
}

/** Asks a question without waiting for the device, if the question allows that. */
export async function ask<Given extends unknown[], Answer>(
  asked: AnyQuestion<Given, Answer>,
  ...given: Given
): Promise<Later<Answer>> {
  if (asked.later) return asked.later(...given);
  const answer = await asked(...given);
  return async () => answer;
}
