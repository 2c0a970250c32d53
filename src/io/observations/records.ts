/** What a file of observations holds, whatever its format, before anything is known of the state. */

/** What is measured. All the records of one quantity share one such object. */
export interface Quantity {
  /** The file's own name for it, such as TEMP or ARGO_TEMPERATURE. */
  readonly name: string;
  /** Its standard name by the CF conventions, as the file states it or as its format implies. */
  readonly standardName?: string;
  /** The unit of the values and their errors, if the file states it. */
  readonly units?: string;
  /** The name by which settings such as a radius refer to these observations. */
  readonly kind: string;
}

export interface Vertical {
  /**
   * A depth is in metres below the sea's surface, a height in metres above sea level, and a pressure is the air's,
   * in Pa. A level is a model's level, counted from 0 in the order of the model's file, and may be fractional.
   * "altitude" is for a format that does not say whether its metres count down in the sea or up in the air.
   */
  readonly measure: "depth" | "height" | "altitude" | "pressure" | "level";
  /** NaN if it is missing. */
  readonly value: number;
  /** For a level, the number of levels that the file's model has, if the file says. */
  readonly levels?: number;
}

export interface ObservationRecord {
  readonly quantity: Quantity;
  /** Its number within the file, or within its variable in C order, counted from 1. */
  readonly row: number;
  /** NaN if it is missing. */
  readonly value: number;
  /** The standard deviation of its error, or NaN if the file gives none above 0. */
  readonly deviation: number;
  /** Whether the file's own quality flags reject it. */
  readonly isFlagged?: boolean;
  readonly station?: string;
  /** In degrees north and east. They are NaN if they are missing, and absent if the format has none. */
  readonly latitude?: number;
  readonly longitude?: number;
  /** The place on a ring of length 1, for a model of one dimension. */
  readonly location?: number;
  /** The element of the state that it measures, counted from 0, if it measures just that. */
  readonly element?: number;
  /** It is absent if the file gives no vertical position, or says that it is the surface. */
  readonly vertical?: Vertical;
  /** In the units of the file's `time`. It is NaN if it is missing. */
  readonly time?: number;
  /** The practical salinity at the same place, which converting a temperature to a potential one needs. */
  readonly salinity?: number;
  /** What each member of an ensemble predicts for it, if the file holds that. */
  readonly memberValues?: ArrayLike<number>;
}

export interface ObservationFile {
  /** Names the format for the summary, as in "Argo profiles". */
  readonly format: string;
  /** How the records count time, by the CF conventions. It is absent if they have no times. */
  readonly time?: { readonly units: string; readonly calendar?: string };
  /** Says, for each variable of the file that was used, what it was taken for. */
  readonly reading: Readonly<Record<string, string>>;
  /** Goes through the records one at a time, since there may be millions. It may be called again. */
  records(): Iterable<ObservationRecord>;
}
