/** Sorts the eigenvectors of a wave problem into the three kinds of mode. */
import type { ModeKind, ModeStructure, ModesRequest, NormalModes } from "../dynamics/wave-contract.ts";
import { type HostMatrix, symmetricEigensystem } from "../linalg/host.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";

export interface Mode {
  readonly kind: ModeKind;
  /** In 1/s, and positive for a wave that travels west. */
  readonly frequency: number;
  /** It has unit length, in variables whose squares add up to the energy. */
  readonly vector: readonly number[];
  readonly symmetry?: ModeStructure["symmetry"];
}

/** Stationary modes come out of the eigensolver with frequencies up to this share of the largest. */
const ROUNDING = 1e-13;

/**
 * The modes are told apart by their rank, since a Kelvin wave can be slower than a Rossby wave. `pairs` is the number of
 * gravity waves that travel each way.
 */
export function modesOf(matrix: HostMatrix, pairs: number): Mode[] {
  const { values, vectors } = symmetricEigensystem(matrix);
  const least = ROUNDING * Math.max(values[0], -values[values.length - 1]);
  return values.map((frequency, rank) => ({
    kind: rank < pairs ? "westward" : rank < values.length - pairs ? "rossby" : "eastward",
    frequency: Math.abs(frequency) < least ? 0 : frequency,
    vector: vectors.getColumn(rank),
  }));
}

/** Returns the modes of one kind, from the widest on. */
export function ofKind<Own extends Pick<Mode, "kind" | "frequency">>(
  modes: readonly Own[],
  kind: ModeKind,
): Own[] {
  const own = modes.filter((mode) => mode.kind === kind);
  // Rossby waves travel east on a planet that turns the other way. Most of them decide, as chopping leaves a stray one.
  const travelsWest = sum(own.map(({ frequency }) => Math.sign(frequency))) >= 0;
  const sign = kind === "westward" || (kind === "rossby" && !travelsWest) ? 1 : -1;
  return own.sort((left, right) => sign * (left.frequency - right.frequency));
}

export function listModes<Own extends Omit<Mode, "vector">>(
  modes: readonly Own[],
  profilesOf: (mode: Own) => ModeStructure["profiles"],
): Pick<NormalModes, "frequencies" | "structures"> {
  const byKind = <Item>(item: (mode: Own) => Item): Record<ModeKind, Item[]> => ({
    eastward: ofKind(modes, "eastward").map(item),
    rossby: ofKind(modes, "rossby").map(item),
    westward: ofKind(modes, "westward").map(item),
  });
  return {
    frequencies: byKind(({ frequency }) => frequency),
    structures: byKind((mode) => ({
      ...(mode.symmetry && { symmetry: mode.symmetry }),
      profiles: profilesOf(mode),
    })),
  };
}

/** Refuses a wavenumber that a ring of nodes cannot hold, and any choice that is not among those `taken`. */
export function checkRequest(
  request: ModesRequest,
  ring: number,
  taken: readonly (keyof ModesRequest)[] = [],
): void {
  if (2 * request.wavenumber > ring)
    throw new InputError(
      `\`wavenumber\` is ${request.wavenumber}, and the model's grid holds only those up to ${ring >> 1}. Lower it, or raise model.nx.`,
    );
  const stray = (["verticalMode", "geopotential", "beta"] as const).find(
    (key) => request[key] !== undefined && !taken.includes(key),
  );
  if (stray) throw new InputError(`\`${stray}\` is for a limited area with levels. Leave it out.`);
}
