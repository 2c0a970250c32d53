/** A floating-point format: IEEE single precision (float32) or double precision (float64). */
export type Precision = "f32" | "f64";

/** An array on the host in a device's precision: a `Float32Array` for "f32", a `Float64Array` for "f64". */
export type Values = Float32Array | Float64Array;

export interface PrecisionFacts {
  readonly bytes: number;
  /** The gap between 1 and the next number. */
  readonly epsilon: number;
  readonly Values: new (length: number) => Values;
}

export const PRECISIONS: Readonly<Record<Precision, PrecisionFacts>> = {
  f32: { bytes: 4, epsilon: 2 ** -23, Values: Float32Array },
  f64: { bytes: 8, epsilon: 2 ** -52, Values: Float64Array },
};
