/** What a model tells of its fast waves, so that they can be listed, removed from a state, and penalized. */
import type { Field, Value } from "../stencil/expression.ts";
import type { Graph } from "../stencil/graph.ts";

/** One way to tell a model's gravity waves from its slow motion. All its functions are written in the model language. */
export interface WaveScheme {
  /**
   * Given a state's tendency, `change` is what must be added to the state's fields to stop its gravity waves. The squares
   * of `fast` add up to BAL, the energy of those waves' tendency, with each cell weighted by its area. They are in m/s².
   */
  respond(tendency: readonly Field[], state: readonly Field[]): { fast: Value[]; change: Value[] };
  /** Projects a state on its gravity waves. */
  fastPart?(state: readonly Field[]): Value[];
  /** Projects a forcing on those gravity waves whose period is longer than this. */
  slowPart?(forcing: readonly Field[], period: number): Value[];
}

export type BetaTerms = "all" | "diagonal" | "constant" | "none";

export interface SchemeSettings {
  /** The number of vertical modes to treat, from the fastest on. */
  readonly verticalModes?: number;
  readonly beta?: BetaTerms;
  /** The variational scheme weights the wind by windWeight cos(latitude)^windPower, and the mass by the rest. */
  readonly windWeight?: number;
  readonly windPower?: number;
  /** It moves this many Rossby modes, at each zonal wavenumber up to `wavenumbers`. */
  readonly rossbyModes?: number;
  readonly wavenumbers?: number;
}

export type SchemeName = "explicit" | "diabatic" | "variational" | "implicit" | "limited-area";

export interface SchemeMaker {
  /** The settings that the scheme reads, with their defaults. */
  readonly defaults?: SchemeSettings;
  /** Checks the settings at once, and returns the function that does the costly work on the host. */
  plan(settings: SchemeSettings): () => WaveScheme;
}

export type ModeKind = "eastward" | "rossby" | "westward";

export interface ModesRequest {
  /** The number of waves round a parallel, or across a limited area. */
  readonly wavenumber: number;
  /** In a model with levels: which vertical mode, counted from 0 for the fastest, which is the default. */
  readonly verticalMode?: number;
  /** In a model with levels: the square of a gravity wave's speed, in m²/s², in place of that of a vertical mode. */
  readonly geopotential?: number;
  /** In a limited area: how much of the Coriolis parameter's change with latitude to keep. The default is "all". */
  readonly beta?: BetaTerms;
}

/** How one mode varies from south to north. */
export interface ModeStructure {
  /** On the globe: whether its height is the same either side of the equator, or opposite. */
  readonly symmetry?: "symmetric" | "antisymmetric";
  /** The amplitude of each field at its `places`. The mode's size and sign are arbitrary. */
  readonly profiles: Readonly<Record<string, readonly number[]>>;
}

/** A model's free waves of one zonal wavenumber, about a state of rest. */
export interface NormalModes {
  /** The number of waves round a parallel, or across a limited area. */
  readonly wavenumber: number;
  /** The square of the speed of gravity waves, in m²/s². */
  readonly geopotential: number;
  /**
   * The frequencies in 1/s, which are positive for waves that travel west. The gravity waves come by rising magnitude
   * and the Rossby waves by falling frequency, so each list starts with the widest mode.
   */
  readonly frequencies: Readonly<Record<ModeKind, readonly number[]>>;
  /** The structure of each of those modes, in the same order. */
  readonly structures: Readonly<Record<ModeKind, readonly ModeStructure[]>>;
  /** What the places measure, such as "latitude (degrees)". */
  readonly axis: string;
  /** Where each field's profile lies. */
  readonly places: Readonly<Record<string, readonly number[]>>;
  /** In a model with levels: its vertical modes. */
  readonly vertical?: {
    /** The speed of each mode's gravity waves in m/s, from the fastest on. */
    readonly speeds: readonly number[];
    /** The pressure of each level in the reference state, in hPa. */
    readonly pressures: readonly number[];
    /** For each mode, its wind on each level. */
    readonly structures: readonly (readonly number[])[];
  };
}

export interface Waves {
  /** The tendency of a state without friction and forcing, and with them. A scheme knows what its outputs are. */
  readonly adiabatic: Graph;
  readonly whole: Graph;
  /** The first is the one that the penalty Jc uses. */
  readonly schemes: Readonly<Partial<Record<SchemeName, SchemeMaker>>>;
  readonly modes?: (request: ModesRequest) => NormalModes;
}
