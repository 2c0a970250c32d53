/**
 * The benchmarks' work in jax-js, compiled with its `jit`. In jax-js each use of an array consumes a
 * reference, so an array that is needed again is passed as `.ref`.
 */
import { resolveObjectURL } from "node:buffer";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import type * as Jax from "@jax-js/jax";
import { globals } from "webgpu";
import type { FoundAdapter } from "../../src/backend/webgpu/adapters.node.ts";
import { range } from "../../src/support/arrays.ts";
import type { Peer } from "./peer.ts";

type Array = Jax.numpy.Array;
type DeviceName = "webgpu" | "wasm";

/** Imitates a browser's Worker on Node's threads, which jax-js needs in order to use every core. */
class BrowserWorker {
  onmessage?: (event: { data: unknown }) => void;
  private readonly worker: Promise<Worker>;

  constructor(url: string) {
    const prelude = `const { parentPort } = require("node:worker_threads");
      globalThis.self = globalThis;
      globalThis.__name = (value) => value;
      globalThis.postMessage = (message) => parentPort.postMessage(message);
      parentPort.on("message", (data) => globalThis.onmessage({ data }));`;
    this.worker = (resolveObjectURL(url) as Blob).text().then((source) => {
      const worker = new Worker(prelude + source, { eval: true, execArgv: [] });
      return worker.on("message", (data) => this.onmessage?.({ data }));
    });
  }

  postMessage(message: unknown): void {
    void this.worker.then((worker) => worker.postMessage(message));
  }
}

export async function loadJax(found: FoundAdapter): Promise<typeof Jax> {
  // Holding all of `found` keeps its Dawn instance from being collected.
  const navigator = {
    gpu: { requestAdapter: async () => found.adapter },
    userAgent: "Node",
    hardwareConcurrency: availableParallelism(),
  };
  Object.assign(globalThis, globals, { Worker: BrowserWorker });
  Object.defineProperty(globalThis, "navigator", { value: navigator, configurable: true });
  const jax = await import("@jax-js/jax");
  const devices = await jax.init("wasm", "webgpu");
  if (!devices.includes("webgpu")) throw new Error("jax-js could not open the adapter.");
  return jax;
}

/**
 * Wraps `compute` as a peer. It is called repeatedly, so it must take new references to its inputs. Each
 * sample is timed until one number of the result has reached the host.
 */
async function peerOf(compute: () => Array, first: (result: Array) => Array): Promise<Peer> {
  const values = await first(compute()).data();
  const sample = async (): Promise<number> => {
    const began = performance.now();
    const result = compute();
    await result.ref.blockUntilReady();
    await result.slice(...result.shape.map(() => 0)).data();
    return (performance.now() - began) / 1000;
  };
  return {
    sample,
    length: Math.sqrt([...values].reduce((total, value) => total + value ** 2, 0)),
    close: () => undefined,
  };
}

/** Multiplies two matrices of ones. If `isGram` is true, the left one is transposed first. */
export function jaxProduct(
  jax: typeof Jax,
  device: DeviceName,
  rows: number,
  columns: number,
  isGram: boolean,
): Promise<Peer> {
  const np = jax.numpy;
  jax.defaultDevice(device);
  const [left, right] = [rows, isGram ? rows : columns].map((height) =>
    np.array(new Float32Array(height * columns).fill(1), { shape: [height, columns] }),
  );
  const multiply = jax.jit((a: Array, b: Array) => np.matmul(isGram ? a.transpose() : a, b));
  return peerOf(
    () => multiply(left.ref, right.ref),
    (result) => result.slice(0, 0),
  );
}

/**
 * Forecasts an ensemble for one cycle of the ocean of Sakov and Oke (2008). jax-js has no sine transform, so
 * a matrix product stands in for it.
 */
export function jaxOcean(jax: typeof Jax, start: ArrayLike<number>, members: number): Promise<Peer> {
  const np = jax.numpy;
  jax.defaultDevice("webgpu");
  const [size, froude, dt] = [129, 1600, 1.25];
  const [inner, spacing] = [size - 2, 1 / (size - 1)];
  const table = (entry: (j: number, i: number) => number): Array =>
    np.array(
      Float32Array.from(range(inner * inner), (node) =>
        entry(Math.floor(node / inner) + 1, (node % inner) + 1),
      ),
      { shape: [inner, inner] },
    );
  const mode = (index: number): number => (2 * Math.cos(Math.PI * index * spacing) - 2) / spacing ** 2;
  const sines = table((j, i) => Math.sqrt(2 * spacing) * Math.sin(Math.PI * i * j * spacing));
  const inverseSymbol = table((j, i) => 1 / (mode(i) + mode(j) - froude));
  const wind = table((j) => -2 * Math.PI * Math.sin(2 * Math.PI * j * spacing));

  const at = (field: Array, dx: number, dy: number): Array =>
    field.ref.slice([], [1 + dy, size - 1 + dy], [1 + dx, size - 1 + dx]);
  const walled = (field: Array): Array =>
    np.pad(field, [
      [0, 0],
      [1, 1],
      [1, 1],
    ]);
  const alongRows = (field: Array): Array => np.matmul(field, sines.ref).transpose([0, 2, 1]);
  const transform = (field: Array): Array => alongRows(alongRows(field));
  const invert = jax.jit((q: Array) => walled(transform(transform(q).mul(inverseSymbol.ref))));
  const laplacian = (u: Array): Array =>
    at(u, 1, 0)
      .add(at(u, -1, 0))
      .add(at(u, 0, 1))
      .add(at(u, 0, -1))
      .sub(at(u, 0, 0).mul(4))
      .mul(spacing ** -2);
  const jacobian = (a: Array, b: Array): Array =>
    [
      [1, 0],
      [0, 1],
      [-1, 0],
      [0, -1],
    ]
      .flatMap(([x, y]) => [
        at(a, x, y).mul(
          at(b, -y, x)
            .add(at(b, x - y, x + y))
            .sub(at(b, y, -x))
            .sub(at(b, x + y, y - x)),
        ),
        at(a, x - y, x + y).mul(at(b, -y, x).sub(at(b, x, y))),
      ])
      .reduce((total, term) => total.add(term))
      .mul(1 / (12 * spacing ** 2));
  const using = <Result>(fields: Array[], result: Result): Result => {
    for (const field of fields) field.dispose();
    return result;
  };
  // Fields that are read at many offsets are compiled apart, so that they are stored and not recomputed.
  const vorticityOf = jax.jit((q: Array, psi: Array) =>
    using([psi], walled(q.add(at(psi, 0, 0).mul(froude)))),
  );
  const diffusionOf = jax.jit((vorticity: Array) => using([vorticity], walled(laplacian(vorticity))));
  const combine = jax.jit((psi: Array, vorticity: Array, diffusion: Array) =>
    using(
      [psi, vorticity, diffusion],
      wind.ref
        .sub(
          at(psi, 1, 0)
            .sub(at(psi, -1, 0))
            .mul(0.5 / spacing),
        )
        .sub(jacobian(psi, vorticity).mul(1e-5))
        .sub(laplacian(diffusion).mul(2e-12)),
    ),
  );
  const tendency = (q: Array): Array => {
    const psi = invert(q.ref);
    const vorticity = vorticityOf(q, psi.ref);
    return combine(psi, vorticity.ref, diffusionOf(vorticity));
  };
  const [half, whole] = [dt / 2, dt].map((step) =>
    jax.jit((q: Array, slope: Array) => q.add(slope.mul(step))),
  );
  const finish = jax.jit((q: Array, a: Array, b: Array, c: Array, d: Array) =>
    q.add(
      a
        .add(b.add(c).mul(2))
        .add(d)
        .mul(dt / 6),
    ),
  );
  const begin = jax.jit((psi: Array) => using([psi], laplacian(psi).sub(at(psi, 0, 0).mul(froude))));

  const nodes = size * size;
  const scaled = (_: unknown, index: number): number =>
    start[index % nodes] * (1 - Math.floor(index / nodes) / (2 * members));
  const ensemble = np.array(Float32Array.from({ length: members * nodes }, scaled), {
    shape: [members, size, size],
  });
  const cycle = (): Array => {
    let q = begin(ensemble.ref);
    for (const _ of range(4)) {
      const a = tendency(q.ref);
      const b = tendency(half(q.ref, a.ref));
      const c = tendency(half(q.ref, b.ref));
      q = finish(q.ref, a, b, c.ref, tendency(whole(q, c)));
    }
    return invert(q);
  };
  return peerOf(cycle, (result) => result.slice(0));
}
