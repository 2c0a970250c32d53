/** Finds WebGPU adapters under Node, through Dawn. */
import { existsSync } from "node:fs";
import { InputError, messageOf, RunError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { loadDawn } from "./dawn.node.ts";
import { type AdapterIdentity, kindOf } from "./devices.ts";
import { withoutDriverMessages } from "./quiet.node.ts";

export interface FoundAdapter extends AdapterIdentity {
  readonly adapter: GPUAdapter;
  /** Dawn crashes if this is collected while its adapter is in use. */
  readonly instance: GPU;
}

/**
 * Turns off two safeguards that a browser needs: rounding timestamps, and clearing workgroup memory. Gyre's
 * kernels never use workgroup memory that they have not written.
 */
const DAWN_FLAGS = [
  "disable-dawn-features=timestamp_quantization",
  "enable-dawn-features=disable_workgroup_init",
];

const SWIFTSHADER_DRIVERS = [
  "/usr/lib/chromium/vk_swiftshader_icd.json",
  "/usr/lib/chromium-browser/vk_swiftshader_icd.json",
  "/usr/lib64/chromium-browser/vk_swiftshader_icd.json",
  "/opt/google/chrome/vk_swiftshader_icd.json",
];

export const INSTALL_ADVICE =
  process.platform === "linux"
    ? "With a GPU, install its Vulkan driver and loader (Debian and Ubuntu: libvulkan1 with mesa-vulkan-drivers " +
      "or the vendor's driver). Without one, install Mesa's software adapter:\n" +
      "  Debian, Ubuntu:  sudo apt-get install libegl1 libegl-mesa0 libgles2 libgl1-mesa-dri\n" +
      "  Fedora, RHEL:    sudo dnf install mesa-libEGL libglvnd-gles mesa-dri-drivers"
    : "Update the graphics driver: WebGPU needs Metal on macOS, and Direct3D 12 or Vulkan on Windows.";

/** Every adapter, in order of preference: hardware first, then the fastest software. */
export async function findAdapters(isHardwareEnough = false): Promise<FoundAdapter[]> {
  const found: FoundAdapter[] = [];
  for await (const adapter of probe()) {
    if (isHardwareEnough && adapter.kind === "hardware") return [adapter];
    found.push(adapter);
  }
  return found.sort((left, right) => preference(left) - preference(right));
}

/** Returns the first hardware adapter, if there is one. */
export async function findHardware(): Promise<FoundAdapter | undefined> {
  for await (const adapter of probe()) if (adapter.kind === "hardware") return adapter;
  return undefined;
}

/**
 * Finds the adapter that `wanted` names: "auto" for the best, "hardware", "software", an index into the list
 * of `findAdapters`, a driver such as "vulkan", or part of a name.
 */
export async function chooseAdapter(wanted = "auto"): Promise<FoundAdapter> {
  if (wanted === "auto") {
    const [best] = await findAdapters(true);
    if (best) return best;
    throw new RunError(`No WebGPU adapter was found; \`backend: "cpu"\` needs none. ${INSTALL_ADVICE}`);
  }
  const found = await findAdapters();
  const match = /^\d+$/.test(wanted)
    ? found[Number(wanted)]
    : found.find(
        ({ name, kind, driver }) =>
          [kind, driver].includes(wanted) || name.toLowerCase().includes(wanted.toLowerCase()),
      );
  if (match) return match;
  const list = found.map(({ name, kind }, index) => `\n  ${index}  ${name} (${kind})`).join("");
  throw new InputError(
    `No adapter matches ${quote(wanted)}. ${list ? `Give a number or part of a name:${list}` : INSTALL_ADVICE}`,
  );
}

function preference({ kind, driver, name }: FoundAdapter): number {
  if (kind === "hardware") return 0;
  if (driver === "opengles") return 1;
  return /swiftshader/i.test(name) ? 3 : 2;
}

async function* probe(): AsyncGenerator<FoundAdapter> {
  const native = { darwin: ["metal"], win32: ["d3d12", "vulkan"] }[process.platform as string];
  if (!native) offerSoftwareDrivers();
  const { create } = await loadDawn();
  const open = (flags: string[]): Promise<{ instance: GPU; adapter: GPUAdapter | null; refusal: string }> =>
    withoutDriverMessages(async () => {
      const instance = create([...flags, ...DAWN_FLAGS]);
      const options = { featureLevel: "compatibility", powerPreference: "high-performance" } as const;
      try {
        return { instance, adapter: await instance.requestAdapter(options), refusal: "" };
      } catch (error) {
        return { instance, adapter: null, refusal: messageOf(error) };
      }
    });
  for (const driver of native ?? ["vulkan", "opengles"]) {
    // Dawn lists its adapters only when asked for one that it lacks.
    const { refusal } = await open([`backend=${driver}`, "adapter=\u0001"]);
    const listed = [...refusal.matchAll(/^ \* backend: '(.*)', name: '(.*)'$/gm)];
    for (const name of new Set(listed.filter((match) => match[1] === driver).map((match) => match[2]))) {
      const { instance, adapter } = await open([`backend=${driver}`, `adapter=${name}`]);
      if (!adapter) continue;
      yield { name, kind: kindOf(adapter.info, name), driver, adapter, instance };
    }
  }
}

/**
 * Sets the environment variables that let software drivers be found, unless the user has already set them.
 */
function offerSoftwareDrivers(): void {
  // Mesa otherwise looks for a display server, and finds no adapter without one.
  process.env.EGL_PLATFORM ??= "surfaceless";
  const swiftShader = SWIFTSHADER_DRIVERS.find((path) => existsSync(path));
  if (swiftShader) process.env.VK_ADD_DRIVER_FILES ??= swiftShader;
}
