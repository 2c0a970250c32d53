/** The Hough functions against Wang, Boyd and Akmaev (2016), against each other, and against Laplace's tidal equation. */
import { expect, test } from "vitest";
import { houghFunctions, InputError } from "../../src/index.ts";
import { relativeError } from "../support/numbers.ts";

const METHODS = ["legendre", "chebyshev", "continued-fraction"];

const nearest = (list, value) =>
  list.reduce((best, own) => (Math.abs(own - value) < Math.abs(best - value) ? own : best));

test.each(METHODS)("%s gives the published values of gamma", (method) => {
  for (const [wavenumber, frequency, values] of [
    [3, 1.5, [17.209755]],
    [5, 2.5, [22.972136]],
    [2, 1, [11.12895, 23.80388, 41.332884]],
    [1, 0.5, [126.073961, 365.313138, -7.205443]],
  ]) {
    const { gamma } = houghFunctions({ wavenumber, frequency, method, terms: 62 });
    expect(values.map((value) => nearest(gamma, value))).toEqual(
      values.map((own) => expect.closeTo(own, 5.7)),
    );
  }
  expect(houghFunctions({ wavenumber: 2, frequency: 1, method }).depths[0]).toBeCloseTo(7862.3, 0.7);
});

function countModes(wavenumber, method, terms) {
  try {
    const { gamma } = houghFunctions({ wavenumber, frequency: wavenumber / 2, method, terms });
    // The paper's collocation does not find the mode of infinite depth, which Gyre adds.
    return gamma.filter((own) => own !== 0 || method === "legendre").length;
  } catch (error) {
    if (/^No mode of this tide is accurate/.test(error.message)) return 0;
    throw error;
  }
}

// The last entry names the truncations at which Gyre finds one mode fewer than the paper.
test.each([
  [1, "legendre", [2, 6, 10, 16, 22, 28, 32, 38, 43, 49], [48]],
  [1, "chebyshev", [0, 1, 3, 9, 14, 15, 24, 29, 29, 39], [64]],
  [2, "legendre", [2, 6, 10, 14, 20, 24, 29, 34, 38, 44], []],
  [2, "chebyshev", [0, 5, 9, 13, 18, 22, 27, 32, 37, 42], []],
  [3, "legendre", [3, 10, 16, 22, 28, 36, 42, 48, 56, 62], []],
  [3, "chebyshev", [1, 6, 13, 19, 25, 32, 39, 45, 52, 59], []],
])("Table 1: at wavenumber %i, %s finds so many accurate modes", (wavenumber, method, printed, short) => {
  const truncations = printed.map((_, row) => 8 * (row + 1));
  expect(truncations.map((terms) => countModes(wavenumber, method, terms))).toEqual(
    printed.map((count, row) => count - Number(short.includes(truncations[row]))),
  );
});

test.each([
  [2, 1],
  [1, 0.4986],
  [1, -0.5],
  [0, 0.7],
  [4, -2],
  [3, 0.11],
])("the three methods agree at wavenumber %i and frequency %f", (wavenumber, frequency) => {
  const [first, ...others] = METHODS.map((method) => houghFunctions({ wavenumber, frequency, method }));
  expect(first.gamma.length).toBeGreaterThan(8);
  for (const other of others) {
    for (let mode = 0; mode < 8; mode++) {
      expect(other.gamma[mode] / first.gamma[mode]).toBeCloseTo(1, 6);
      expect(other.symmetry[mode]).toBe(first.symmetry[mode]);
      expect(relativeError(other.functions[mode], first.functions[mode])).toBeLessThan(1e-4);
    }
  }
});

test("the functions are orthonormal, and solve the tidal equation in finite differences", () => {
  const [s, sigma, step] = [2, 1.2, Math.PI / 180];
  const { gamma, functions, latitudes } = houghFunctions({ wavenumber: s, frequency: sigma });
  const angles = latitudes.map((latitude) => latitude * step);
  for (const first of [0, 1, 2, 3]) {
    const own = functions[first];
    for (const second of [0, 1, 2, 3]) {
      const terms = angles.map((angle, row) => own[row] * functions[second][row] * Math.cos(angle) * step);
      expect(terms.reduce((total, term) => total + term)).toBeCloseTo(Number(first === second), 5);
    }
    const gap = (angle) => sigma ** 2 - Math.sin(angle) ** 2;
    const flux = (row) => {
      const angle = angles[row] + step / 2;
      return (Math.cos(angle) * (own[row + 1] - own[row])) / (step * gap(angle));
    };
    const rows = [...angles.keys()].slice(20, -20);
    const operated = rows.map((row) => {
      const [angle, cosine] = [angles[row], Math.cos(angles[row])];
      const potential = ((s / sigma) * (2 * sigma ** 2 - gap(angle))) / gap(angle) + (s / cosine) ** 2;
      return (flux(row) - flux(row - 1)) / (step * cosine) - (potential * own[row]) / gap(angle);
    });
    expect(
      relativeError(
        operated,
        rows.map((row) => -gamma[first] * own[row]),
      ),
    ).toBeLessThan(2e-3);
  }
});

test("the free waves of a layer are tides whose depth is that layer's", () => {
  for (const frequency of [6.157308e-5, 1.459059e-5, -5.443491e-5]) {
    const { gamma } = houghFunctions({ wavenumber: 1, frequency: frequency / (2 * 7.292e-5) });
    expect(nearest(gamma, 8.633135)).toBeCloseTo(8.633135, 4);
  }
});

test("the diurnal tide's resonance is reported, with its mode of infinite depth", () => {
  const { gamma, depths, functions, latitudes, notes } = houghFunctions({ wavenumber: 1, frequency: 0.5 });
  expect([gamma[0], depths[0]]).toEqual([0, Number.POSITIVE_INFINITY]);
  const expected = latitudes.map((own) => (Math.sqrt(15) / 4) * Math.sin((own * Math.PI) / 90));
  expect(relativeError(functions[0], expected)).toBeLessThan(1e-12);
  expect(notes).toEqual([expect.stringMatching(/resonant.* Move the frequency a little/)]);
});

test.each([
  [{ wavenumber: 1, frequency: 1 / 6 }, /wave of degree 2, so the tide is resonant.* as to 0.166683/],
  [{ wavenumber: 1, frequency: 0 }, /`frequency` must be a number from 0.001/],
  [{ wavenumber: 1.5, frequency: 1 }, /`wavenumber` must be a whole number/],
  [{ wavenumber: 2, frequency: 1, terms: 33 }, /`terms` must be an even number/],
  [{ wavenumber: 2, frequency: 1, terms: 4 }, /No mode of this tide is accurate with 4 terms. Raise/],
  [{ wavenumber: 2, frequency: Math.cos(Math.PI / 160), method: "chebyshev" }, /Change `terms` by 2/],
])("%o is refused", (request, message) => {
  expect(() => houghFunctions(request)).toThrow(InputError);
  expect(() => houghFunctions(request)).toThrow(message);
});
