/**
 * Describes one allocation on the device. Back ends look it up by object identity, and creating the
 * description allocates nothing.
 */
export interface Storage {
  readonly label: string;
  readonly rows: number;
  readonly columns: number;
  /** Reals in the back end's precision, or unsigned 32-bit integers. */
  readonly type: "real" | "index";
  /**
   * True if the contents matter only within one integration. A back end then needs memory only for the
   * members that it is working on.
   */
  readonly transient?: boolean;
}

/**
 * Consecutive rows of a storage. An ensemble, a block of vectors and a covariance root all have this
 * shape: a row for each unknown and a column for each member, with the member index fastest.
 */
export class Matrix {
  readonly columns: number;

  constructor(
    readonly storage: Storage,
    readonly firstRow = 0,
    readonly rows = storage.rows,
  ) {
    this.columns = storage.columns;
  }

  /** A view of `count` rows, such as one field of a state. */
  slice(first: number, count: number): Matrix {
    if (first < 0 || first + count > this.rows) {
      throw new RangeError(`Rows ${first} to ${first + count} lie outside ${this.storage.label}.`);
    }
    return new Matrix(this.storage, this.firstRow + first, count);
  }

  overlaps(other: Matrix): boolean {
    return (
      this.storage === other.storage &&
      this.firstRow < other.firstRow + other.rows &&
      other.firstRow < this.firstRow + this.rows
    );
  }
}
