/** The places that are observed, which the visitor may change at any time. */
export interface Site {
  readonly x: number;
  readonly y: number;
}

/** A click this many hundredths of the basin's width from a site is on that site. */
const REACH = 4;

export class Sites {
  constructor(
    private readonly shape: readonly number[],
    public all: readonly Site[],
  ) {}

  /** Removes the site at this place, or else adds one at the nearest node that is not a wall. */
  toggle({ x, y }: Site): void {
    const [rows, columns] = this.shape;
    const distanceTo = (site: Site): number => Math.hypot(site.x - x, site.y - y);
    const [nearest] = this.all.toSorted((left, right) => distanceTo(left) - distanceTo(right));
    const inside = (place: number, size: number): number =>
      Math.max(1, Math.min(size - 2, Math.round(place)));
    if (nearest && distanceTo(nearest) <= (REACH * columns) / 100)
      this.all = this.all.filter((site) => site !== nearest);
    else this.add({ x: inside(x, columns), y: inside(y, rows) });
  }

  addRandom(count: number): void {
    const [rows, columns] = this.shape;
    const wanted = Math.min(this.all.length + count, (rows - 2) * (columns - 2));
    const inside = (size: number): number => 1 + Math.floor(Math.random() * (size - 2));
    while (this.all.length < wanted) this.add({ x: inside(columns), y: inside(rows) });
  }

  removeRandom(count: number): void {
    for (let turn = 0; turn < count; turn++)
      this.all = this.all.toSpliced(Math.floor(Math.random() * this.all.length), 1);
  }

  private add(site: Site): void {
    if (!this.all.some(({ x, y }) => x === site.x && y === site.y)) this.all = [...this.all, site];
  }
}
