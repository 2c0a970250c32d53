/** How observations that fall between two cycles are timed. */
import { z } from "zod";
import type { Entry } from "../io/tables/observation-table.ts";

export const TIMING = {
  /**
   * With "own", the default, an observation between two cycles is compared with the forecast of its own time. With
   * "nearest" it is taken as if it were made at the nearest cycle, which saves running a copy of the forecast.
   */
  timing: z.enum(["own", "nearest"], { error: '"own" or "nearest"' }).optional(),
};

export type Timing = z.output<typeof TIMING.timing>;

/** An observation whose time is within this many cycles of a cycle's counts as made at that cycle. */
const ON_CYCLE = 0.01;

/** Gives entries their offsets in time, and keeps count of those that cannot have one. */
export class Timer {
  private displaced = 0;

  constructor(private readonly timing: Timing) {}

  /** `time` is in cycles, and the entry goes to the nearest. */
  place(entry: Entry, time: number): Entry {
    const offset = time - Math.round(time);
    if (typeof entry === "string" || Math.abs(offset) <= ON_CYCLE) return entry;
    if (this.timing !== "nearest" && time > 0) return { ...entry, offset };
    this.displaced++;
    return entry;
  }

  get warnings(): string[] {
    if (this.displaced === 0) return [];
    const [subject, fall, are] =
      this.displaced === 1
        ? ["1 observation", "falls", "is"]
        : [`${this.displaced} observations`, "fall", "are"];
    return [
      this.timing === "nearest"
        ? `${subject} ${fall} between cycles, and ${are} taken at the nearest.`
        : `${subject} ${are} from before cycle 0, where there is no forecast, and ${are} taken at cycle 0.`,
    ];
  }
}
