/**
 * The instance of the HDF5 library, and how it is put back as it was. An error leaves HDF5 by an exception that
 * skips its cleaning up, and a damaged file can make it write anywhere in its memory. Loading a new instance
 * cannot be done synchronously, so the old one gets its first memory back.
 */
import { host } from "#hdf5-host";

const loaded = await host.load();
export const { h5wasm } = loaded;
export const library: Awaited<typeof h5wasm.ready> = await h5wasm.ready;
library.activate_throwing_error_handler();

type Stream = Parameters<typeof library.FS.close>[0];

/** The files that the library has open, besides the three standard streams. */
function openStreams(): Stream[] {
  return (library.FS as unknown as { streams: (Stream | null)[] }).streams
    .slice(3)
    .filter((stream) => stream !== null);
}

function usedMemory(): Uint8Array {
  const words = new Int32Array(library.HEAPU8.buffer);
  let length = words.length;
  while (words[length - 1] === 0) length--;
  return library.HEAPU8.slice(0, 4 * length);
}

const firstMemory = openStreams().length === 0 ? usedMemory() : undefined;

/** Runs `work`, and then undoes whatever it did to the library, however it ended. */
export function leavingNoTrace<Result>(work: () => Result): Result {
  const foreign = openStreams();
  let outcome = { error: undefined } as { result: Result } | { error: unknown };
  const guarded = (): void => {
    try {
      outcome = { result: work() };
    } catch (error) {
      outcome = { error };
    }
  };
  // The stack pointer is not in memory. Only ccall sets it back, when it has put an argument on the stack.
  Object.assign(library, { _gyre_guarded: guarded }).ccall("gyre_guarded", null, ["string"], [""]);
  Object.assign(library, { _gyre_guarded: undefined });
  // What other code has put into a shared instance is given up only after a failure, and never an open file.
  if (firstMemory && foreign.length === 0 && (!loaded.isShared || "error" in outcome)) restore(firstMemory);
  if ("error" in outcome) throw outcome.error;
  return outcome.result;
}

function restore(memory: Uint8Array): void {
  // A call that is cut off just as the memory grows leaves the views of it empty, until it grows again.
  for (let size = 2 ** 24; library.HEAPU8.length === 0 && size < 2 ** 31; size *= 2) library._malloc(size);
  library.HEAPU8.set(memory);
  for (const stream of openStreams()) library.FS.close(stream);
}
