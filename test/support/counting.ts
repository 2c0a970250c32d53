/**
 * Counts what a job asks of a GPU, at full size, on Dawn's null device. That device checks every command and runs
 * none, so whatever the host reads from it is made up here.
 */
import { create } from "webgpu";
import { backendOn, requestFrom } from "../../src/backend/webgpu/devices.ts";
import { withoutDriverMessages } from "../../src/backend/webgpu/quiet.node.ts";

const IDENTITY = { name: "Dawn's null device", kind: "hardware", driver: "null" };

/** Dawn crashes if an instance is collected while its device lives. */
const instances = [];

/**
 * A stack of square matrices reads as identities, and anything else as ones. Vectors then seem orthonormal and
 * states healthy, so a method takes the path that it takes when all goes well.
 */
function plausible({ rows, columns }) {
  const isSquare = rows % columns === 0;
  return Float32Array.from({ length: rows * columns }, (_, place) =>
    !isSquare || Math.floor(place / columns) % columns === place % columns ? 1 : 0,
  );
}

/** Opens the null device with the kernels for hardware, and the memory of a modest GPU. */
export async function openCountingDevice() {
  const adapter = await withoutDriverMessages(() => {
    instances.push(create(["backend=null"]));
    return instances.at(-1).requestAdapter();
  });
  const device = backendOn(await requestFrom(IDENTITY, adapter, ""), IDENTITY, {
    memoryLimit: 8e9,
    owns: true,
  });
  const [compile, request] = [device.compile.bind(device), device.request.bind(device)];
  const log = [];
  device.compile = async (operations) => {
    const program = await compile(operations);
    const logging = (start) => () => {
      log.push(program.dispatches);
      return start();
    };
    return { ...program, run: logging(program.run), time: logging(program.time) };
  };
  device.request = async (matrix) => {
    const pending = await request(matrix);
    return { ...pending, get: () => pending.get().then(() => plausible(matrix)) };
  };

  /** Returns a function that says how much the counters have grown since now, with a `list` of the dispatches. */
  const since = () => {
    const [before, passes] = [device.counters(), log.length];
    return () => {
      const after = device.counters();
      const growth = Object.entries(after).map(([name, value]) => [name, value - before[name]]);
      return { ...Object.fromEntries(growth), liveBytes: after.liveBytes, list: log.slice(passes).flat() };
    };
  };
  return { device, since };
}
