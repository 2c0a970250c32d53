import { expect, test } from "vitest";
import { createModel } from "../../src/index.ts";
import { readFootprints } from "../../src/io/tables/footprint-table.ts";
import { crosswellRays } from "../../src/observations/footprints.ts";
import { modelLayout } from "../../src/observations/layout.ts";
import { range, sum } from "../../src/support/arrays.ts";

const model = createModel({ name: "random-walk", nx: 10, ny: 7, width: 5 });
const read = (text) => readFootprints({ name: "rays.csv", bytes: Buffer.from(text) }, modelLayout(model));

test("a ray's length in each cell is what marching along it counts", () => {
  const rays = crosswellRays(model, 2, 3);
  expect(rays).toHaveLength(6);
  for (const [index, terms] of rays.entries()) {
    const [from, to] = [3.5 * (Math.floor(index / 3) + 0.5), (7 / 3) * ((index % 3) + 0.5)];
    const [counted, whole] = [new Float64Array(70), 0.5 * Math.hypot(10, to - from)];
    for (const share of range(1e4).map((step) => (step + 0.5) / 1e4))
      counted[10 * Math.floor(from + share * (to - from)) + Math.floor(10 * share)] += whole / 1e4;
    for (const [element, length] of terms) expect(length).toBeCloseTo(counted[element], 2);
    expect(sum(terms.map(([, length]) => length))).toBeCloseTo(whole, 12);
  }
});

test("an operator by elements or by places, however it was saved, has the same entries", () => {
  const entriesOf = (sites) =>
    Object.fromEntries(Array.from(sites, ([name, { readings }]) => [name, readings[0]]));
  const expected = {
    a: [
      [12, 1.5],
      [13, 1.5],
    ],
    b: [[69, -2]],
  };
  expect(entriesOf(read("ray,element,weight\na,12,1\nb,69,-2\na,13,1.5\na,12,0.5\n"))).toEqual(expected);
  expect(entriesOf(read("\ufeffFootprint;Y;X;Weight\na;1;2,5;3\n\nb;6;9;-2\n"))).toEqual(expected);
});

test.each([
  ["ray,element\na,1", /rays.csv.*weight/],
  ["ray,element,weight\na,70,1", /line 2.*not an index from 0 to 69/],
  ["ray,element,weight\na,1,1\na,2,", /line 3.*no weight/],
  ["ray,element,weight\na,1,-9999", /line 2.*no weight/],
  ["ray,element,weight\na,1,1\n,2,1", /line 3.*no name/],
  ["ray,y,x,weight\na,9,1,1", /line 2.*outside the domain/],
  ["ray,element,weight\n", /no entries/],
])("%j is refused", (text, message) => expect(() => read(text)).toThrow(message));
