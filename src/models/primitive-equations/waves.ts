/** The gravity waves of the layered model: its vertical modes turn them into those of shallow water in a limited area. */
import type {
  ModesRequest,
  NormalModes,
  SchemeMaker,
  SchemeSettings,
  WaveScheme,
  Waves,
} from "../../dynamics/wave-contract.ts";
import { HostMatrix } from "../../linalg/host.ts";
import { latitudeAt, RADIANS } from "../../stencil/c-grid.ts";
import { columnSum } from "../../stencil/columns.ts";
import { coefficient, expression, field, type Value } from "../../stencil/expression.ts";
import { layered, point } from "../../stencil/grid.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { type Area, describeAreaModes, ringOf } from "../../waves/area-modes.ts";
import { implicitInArea, type LayerScheme, modesInArea } from "../../waves/area-schemes.ts";
import { checkRequest } from "../../waves/mode-lists.ts";
import type { VerticalModes } from "../../waves/vertical-modes.ts";
import { edgeTapers } from "../davies.ts";
import type { HybridLevels } from "./hybrid-levels.ts";
import { massVariable, multiplied } from "./semi-implicit.ts";
import { REFERENCE_PRESSURE } from "./settings.ts";

/** Gravity waves slower than this, in m/s, keep pace with the weather, and iterating on them diverges. */
const SLOWEST = 50;

/** Within this many degrees of the equator, a mean Coriolis parameter says nothing of the balance. */
const TROPICS = 10;

/** The most numbers in the stored modes of a limited area. */
const MOST_WEIGHTS = 2e7;

export function layeredWaves(
  area: Area,
  levels: HybridLevels,
  modes: VerticalModes,
): Pick<Waves, "schemes" | "modes"> {
  const verticalModes = modes.geopotentials.filter((own) => own >= SLOWEST ** 2).length;
  const maker = (
    defaults: SchemeSettings,
    check: (settings: SchemeSettings, count: number) => void,
    build: (geopotentials: readonly number[], settings: SchemeSettings, taper: Value) => LayerScheme,
  ): SchemeMaker => ({
    defaults: { verticalModes, ...defaults },
    plan(settings) {
      const count = settings.verticalModes as number;
      if (count > levels.count)
        throw new InputError(
          `initialization.verticalModes is ${count}, and the model has ${levels.count} levels. Lower it.`,
        );
      check(settings, count);
      return () =>
        schemeOf(area, modes, count, (taper) => build(modes.geopotentials.slice(0, count), settings, taper));
    },
  });
  const requireMidlatitudes = (): void => {
    const [south, north] = [0, area.grid.y.size - 1].map((row) => latitudeAt(area, row) / RADIANS);
    if (south * north < 0 || Math.abs(south + north) < 2 * TROPICS)
      throw new InputError(
        "The implicit initialization takes one Coriolis parameter for the whole area, which does not suit the tropics. Use limited-area, or a digital filter.",
      );
  };
  const requireRoom = (_: SchemeSettings, count: number): void => {
    if (3 * count * area.grid.x.size * area.grid.y.size ** 2 > MOST_WEIGHTS)
      throw new InputError(
        `The modes of this area would take more than ${MOST_WEIGHTS} numbers. Use the initialization implicit, which stores none.`,
      );
  };
  return {
    schemes: {
      implicit: maker({}, requireMidlatitudes, (geopotentials, _, taper) =>
        implicitInArea(area, geopotentials, taper),
      ),
      "limited-area": maker({ beta: "all" }, requireRoom, (geopotentials, { beta = "all" }) =>
        modesInArea(area, geopotentials, beta),
      ),
    },
    modes: (request) => describeModes(area, levels, modes, request),
  };
}

/** A change of the mass variable is shared between the temperature and the surface pressure as a gravity wave shares it. */
function schemeOf(
  area: Area,
  modes: VerticalModes,
  count: number,
  build: (taper: Value) => LayerScheme,
): WaveScheme {
  const tapers = edgeTapers(area.grid);
  const respond = build(tapers[0]);
  const [toModes, toLevels] = [
    modes.toModes.subMatrixRow(range(count)),
    modes.toLevels.subMatrixColumn(range(count)),
  ];
  const toDivergence = toLevels.clone().divRowVector(modes.geopotentials.slice(0, count));
  const toSurface = HostMatrix.rowVector(modes.shares).mmul(toDivergence);
  const surfaceWeights = coefficient((_i, _j, mode) => toSurface.get(0, mode), layered(point(), count));
  return {
    respond([u, v, temperature, logSurface], [, , , surface]) {
      const { fast, change } = respond(
        [massVariable(modes, temperature, logSurface), u, v].map((own) => multiplied(toModes, own)),
      );
      const [mass, east, north] = change.map((own, index) => field(expression(own).mul(tapers[index])));
      return {
        fast,
        change: [
          multiplied(toLevels, east),
          multiplied(toLevels, north),
          multiplied(modes.tau.mmul(toDivergence), mass),
          columnSum(mass().mul(surfaceWeights))().mul(surface),
        ],
      };
    },
  };
}

function describeModes(
  area: Area,
  levels: HybridLevels,
  modes: VerticalModes,
  request: ModesRequest,
): NormalModes {
  checkRequest(request, ringOf(area), ["verticalMode", "geopotential", "beta"]);
  const { verticalMode, geopotential = modes.geopotentials[verticalMode ?? 0] } = request;
  if (verticalMode !== undefined && request.geopotential !== undefined)
    throw new InputError(
      "`verticalMode` and `geopotential` both set the speed of the gravity waves. Keep one.",
    );
  if (geopotential === undefined)
    throw new InputError(
      `\`verticalMode\` is ${verticalMode}, and the model's are 0 to ${levels.count - 1}. Choose among those.`,
    );
  return {
    ...describeAreaModes(area, request, geopotential),
    vertical: {
      speeds: modes.geopotentials.map(Math.sqrt),
      pressures: levels.pressuresAt(REFERENCE_PRESSURE),
      structures: modes.toLevels.transpose().to2DArray(),
    },
  };
}
