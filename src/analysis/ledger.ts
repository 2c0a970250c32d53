/** Keeps account of every observation that is offered to an analysis, compactly enough for millions of them. */
import { type Offer, PLACE_KEYS, type Place } from "../io/observations/offers.ts";
import type { SparseRow, Term } from "../linalg/sparse.ts";
import { type Observation, plainCopy, type Site } from "../observations/observations.ts";
import type { Labels } from "../observations/per-kind.ts";
import { STATUSES, type Status } from "../observations/statuses.ts";
import { remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { GrowingArray } from "../support/growing-array.ts";

const CODES = Object.keys(STATUSES) as Status[];

/** All the files together may offer this many. Each takes about 400 bytes if it lies in the state, and 30 if not. */
const MOST_OFFERS = 20_000_000;

/** The terms and positions of many sites. As arrays of their own they would take five times the memory. */
class SitePool {
  private readonly ends = new GrowingArray(Uint32Array);
  private readonly elements = new GrowingArray(Uint32Array);
  private readonly weights = new GrowingArray(Float64Array);
  private readonly positions = new GrowingArray(Float64Array);

  /** Returns the site's number. */
  add(terms: SparseRow, position: readonly number[]): number {
    for (const [element, weight] of terms) {
      this.elements.push(element);
      this.weights.push(weight);
    }
    for (const coordinate of position) this.positions.push(coordinate);
    this.ends.push(this.elements.length);
    return this.ends.length - 1;
  }

  termsOf(site: number): SparseRow {
    const terms: Term[] = [];
    for (let term = site > 0 ? this.ends.at(site - 1) : 0, end = this.ends.at(site); term < end; term++)
      terms.push([this.elements.at(term), this.weights.at(term)]);
    return terms;
  }

  positionOf(site: number): number[] {
    const { positions } = this;
    return [positions.at(3 * site), positions.at(3 * site + 1), positions.at(3 * site + 2)];
  }
}

/** What many observations have in common. */
export interface Source extends Labels {
  readonly file: number;
  readonly station?: string;
}

class PooledObservation implements Observation {
  constructor(
    private readonly source: Source & { readonly pool: SitePool },
    private readonly site: number,
    readonly value: number,
    readonly deviation: number,
  ) {}

  get variable(): string {
    return this.source.variable;
  }

  get kind(): string | undefined {
    return this.source.kind;
  }

  get station(): string | undefined {
    return this.source.station;
  }

  get readings(): SparseRow[] {
    return [this.source.pool.termsOf(this.site)];
  }

  get position(): number[] {
    return this.source.pool.positionOf(this.site);
  }

  measuring(value: number, deviation: number): Observation {
    return new PooledObservation(this.source, this.site, value, deviation);
  }
}

export function withMeasurement(observation: Observation, value: number, deviation: number): Observation {
  if (observation instanceof PooledObservation) return observation.measuring(value, deviation);
  return { ...plainCopy(observation), value, deviation };
}

/** One observation as it was offered. */
export interface Entry extends Source {
  readonly row: number;
  readonly value: number;
  readonly deviation: number;
  readonly status: Status;
  readonly place: Place;
  /** Its index among the ledger's `observations`, if it lies in the state. */
  readonly index?: number;
}

export class Ledger {
  /** Those that lie in the state. They count as used until they are given another status. */
  readonly observations: Observation[] = [];
  readonly counts = Object.fromEntries(CODES.map((status) => [status, 0])) as Record<Status, number>;
  private readonly pool = new SitePool();
  private readonly sources: (Source & { readonly pool: SitePool })[] = [];
  private readonly sourceNumbers = new Map<string, number>();
  private lastSource = -1;
  private readonly statuses = new GrowingArray(Uint8Array);
  /** The number of the entry of each observation. */
  private readonly entryOf = new GrowingArray(Uint32Array);
  /** For each entry: its source, row, value and error, and then the keys of its place. */
  private readonly details = new GrowingArray(Float64Array);

  /** `keepsDetails` says whether `entries` will be called. */
  constructor(private readonly keepsDetails: boolean) {}

  get offered(): number {
    return this.statuses.length;
  }

  /** Lists the kinds and variables of all that was offered. */
  get kinds(): readonly Labels[] {
    return this.sources;
  }

  /** `height` is for an observation that reads nothing of the state. */
  add(file: number, offer: Offer, height?: number): void {
    if (this.offered === MOST_OFFERS)
      throw new InputError(
        `The files hold over ${MOST_OFFERS} observations, which is the limit. Give fewer at a time.`,
      );
    const { row, value, deviation, outcome } = offer;
    const source = this.sourceOf(file, offer);
    if (typeof outcome !== "string") {
      this.entryOf.push(this.offered);
      this.observations.push(this.observationOf(outcome, offer, source, height));
    }
    const status = typeof outcome === "string" ? outcome : "used";
    this.statuses.push(CODES.indexOf(status));
    this.counts[status]++;
    if (!this.keepsDetails) return;
    const place = offer.place();
    for (const number of [source, row, value, deviation]) this.details.push(number);
    for (const key of PLACE_KEYS) this.details.push(place[key] ?? Number.NaN);
  }

  statusOf(index: number): Status {
    return CODES[this.statuses.at(this.entryOf.at(index))];
  }

  setStatus(index: number, status: Status): void {
    this.counts[this.statusOf(index)]--;
    this.counts[status]++;
    this.statuses.set(this.entryOf.at(index), CODES.indexOf(status));
  }

  *entries(): Generator<Entry> {
    const { details, entryOf } = this;
    for (let [entry, next, cursor] = [0, 0, 0]; entry < this.offered; entry++) {
      const { file, variable, kind, station } = this.sources[details.at(cursor++)];
      const [row, value, deviation] = [details.at(cursor++), details.at(cursor++), details.at(cursor++)];
      const place: Place = {};
      for (const key of PLACE_KEYS) {
        const coordinate = details.at(cursor++);
        if (Number.isFinite(coordinate)) place[key] = coordinate;
      }
      const index = next < entryOf.length && entryOf.at(next) === entry ? next++ : undefined;
      yield {
        file,
        variable,
        kind,
        station,
        row,
        value,
        deviation,
        place,
        status: CODES[this.statuses.at(entry)],
        index,
      };
    }
  }

  private sourceOf(file: number, { variable, kind, station }: Offer): number {
    const last = this.sources[this.lastSource];
    if (last?.file !== file || last.variable !== variable || last.kind !== kind || last.station !== station)
      this.lastSource = remember(
        this.sourceNumbers,
        JSON.stringify([file, variable, kind, station]),
        () => this.sources.push({ file, variable, kind, station, pool: this.pool }) - 1,
      );
    return this.lastSource;
  }

  private observationOf(site: Site, offer: Offer, source: number, height?: number): Observation {
    const { kind, station, value, deviation, memberValues } = offer;
    const { readings, operator, position, variable } = site;
    // Many observations share the weights of one footprint.
    if (readings.length !== 1 || operator || !position || memberValues || variable === "footprint")
      return { ...site, kind, station, value, deviation, memberValues, height };
    return new PooledObservation(
      this.sources[source],
      this.pool.add(readings[0], position),
      value,
      deviation,
    );
  }
}
