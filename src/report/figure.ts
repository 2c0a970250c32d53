/** What a figure is made of, kept beside its HTML so that it can also be saved as a file of its own. */

export type DataRow = Readonly<Record<string, string | number | null | undefined>>;

/** One entry of a legend. It shows its `sign` if it has one, and otherwise a line. */
export interface LegendKey {
  readonly name: string;
  readonly colour: string;
  readonly isDashed?: boolean;
  readonly sign?: string;
}

export interface Drawing {
  readonly svg: string;
  /** The legend, which a page sets as HTML so that it can wrap. */
  readonly keys?: readonly LegendKey[];
  /** Returns the numbers that are drawn. A map has many, so they are listed only on request. */
  readonly data?: () => DataRow[];
}

export interface Figure {
  /** The name that the user gave the figure, which its files then take. */
  readonly name?: string;
  /** The heading under which the page shows the figure, if there is one. */
  readonly section?: string;
  readonly title: string;
  readonly note: string;
  readonly drawings: readonly Drawing[];
}
