/** How the waves and the advection are combined decides a scheme's order. These errors are too small for float32. */
import { describe, expect, test } from "vitest";
import { coefficient, defineModel, forecast, interpolate, periodic, spectral } from "../../src/index.ts";
import { adjusted, laplaceWeights } from "../../src/models/long-steps/laplace.ts";
import { Spectra } from "../../src/models/long-steps/spectra.ts";
import { range } from "../../src/support/arrays.ts";
import { minus } from "../support/atmospheres.ts";
import { useDevice } from "../support/device.ts";
import { figures } from "../support/numbers.ts";

const holder = useDevice({ options: { precision: "f64", threads: 1 } });

describe("gravity waves of speed 1 in the flow 0.5 + 0.3 sin x", () => {
  const size = 1024;
  const [grid, spacing] = [periodic(size), (2 * Math.PI) / size];
  const flow = (x) => 0.5 + 0.3 * Math.sin(x);
  const start = [
    ...range(size).map((node) => Math.exp(Math.cos(node * spacing))),
    ...range(size).map(() => 0),
  ];
  const operator = (factor) => spectral(grid, factor, { spacing, dealias: true });
  const spectra = new Spectra(grid, spacing);
  const [slope, curvature] = [operator((k) => [0, k]), operator((k) => -k * k)];
  const onGrid = (value) => coefficient((node) => value(node * spacing));
  const offsetsOver = (span) => [
    onGrid(
      (x) =>
        (range(200).reduce((place) => place - (span / 200) * flow(place - (span / 400) * flow(place)), x) -
          x) /
        spacing,
    ),
  ];
  const stepped = (steps, map) =>
    forecast(
      holder.device,
      defineModel({ grid, state: ["height", "divergence"], map, stepsPerCycle: steps }),
      start,
      1,
    );
  const largestGap = (left, right) => Math.max(...minus(left, right).map(Math.abs));

  /** The waves alone, over a span of time. */
  function waves(span) {
    const [cosine, sine] = [(k) => Math.cos(k * span), (k) => (k ? Math.sin(k * span) / k : span)].map(
      operator,
    );
    return ({ height, divergence }) => ({
      height: cosine(height)().sub(sine(divergence)),
      divergence: cosine(divergence)().sub(sine(curvature(height))),
    });
  }
  const carried =
    (offsets) =>
    ({ height, divergence }) => ({
      height: interpolate(grid, height, offsets),
      divergence: interpolate(grid, divergence, offsets),
    });
  const split = (steps, early) => {
    const [before, depart, after] = [
      waves(early / steps),
      carried(offsetsOver(1 / steps)),
      waves((1 - early) / steps),
    ];
    return stepped(steps, (fields) => after(depart(before(fields))));
  };

  test("taking the waves after the interpolation is of first order, and half before it of second", async () => {
    for (const [early, order] of [
      [0, 1],
      [0.5, 2],
    ]) {
      const [coarse, middle, fine] = [await split(10, early), await split(20, early), await split(40, early)];
      expect(Math.log2(largestGap(coarse, middle) / largestGap(middle, fine))).toBeCloseTo(order, 1);
    }
  });

  test("the Laplace scheme needs its commutator, with the sign corrected", async ({ annotate }) => {
    // Richardson's extrapolation removes the error of the splitting.
    const [coarse, fine, span] = [await split(40, 0.5), await split(80, 0.5), 1 / 80];
    const exact = fine.map((own, index) => (4 * own - coarse[index]) / 3);
    const weights = range(4).map((index) =>
      spectra.factor((square) => laplaceWeights(Math.sqrt(square), span, 0)[index]),
    );
    const [square, depart] = [spectra.factor((own) => own), carried(offsetsOver(span))];
    const errors = [];
    for (const sign of [0, -1, 1]) {
      const end = await stepped(80, (fields) => {
        const { height, divergence } = depart(fields);
        const commutator = curvature(fields.height)()
          .mul(onGrid((x) => -0.6 * Math.cos(x)))
          .add(slope(fields.height)().mul(onGrid((x) => 0.3 * Math.sin(x))));
        const terms = {
          divergence: spectra.of(divergence),
          geopotential: spectra.of(height),
          divergenceForcing: 0,
          geopotentialForcing: 0,
          commutator: spectra.of(commutator.mul(sign)),
        };
        const [next, mass] = adjusted(terms, weights, square, span, 1).map((own) => spectra.onGrid(own));
        return { height: mass, divergence: next };
      });
      errors.push(largestGap(end, exact));
    }
    await annotate(figures({ ...errors }));
    expect(errors.slice(0, 2)).toEqual([2.3e-3, 4.5e-3].map((own) => expect.closeTo(own, 4)));
    expect(errors[2]).toBeCloseTo(3.6e-5, 6);
  });
});
