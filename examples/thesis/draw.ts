// Draws the figures of Ahanin (2008). docs/thesis.md shows them, and says what agrees with the thesis.
// Usage: npm run thesis -- [FIGURE or GROUP]... [--out FOLDER] [--states COUNT] [options of gyre]
// Work that is done is kept in the folder, so the same command goes on where it stopped.
import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { Resvg } from "@resvg/resvg-js";
import { type Device, openDevice } from "gyre-da";
import { parse } from "yaml";
import { escapingMembers, growingCircle } from "./henon.ts";

const HERE = dirname(fileURLToPath(import.meta.url));
const GYRE = join(
  dirname(createRequire(import.meta.url).resolve("gyre-da/package.json")),
  "dist/src/cli/main.js",
);

/** These go on to every `gyre sweep` and `gyre vectors`. */
const PASSED_ON = ["set", "backend", "precision", "adapter", "kernels", "threads", "memory"];

/** Something that draws some of the figures. */
interface Source {
  readonly group: "ring" | "ocean" | "henon";
  readonly figures: readonly string[];
  draw(figures: readonly string[]): Promise<void> | void;
}

function fail(message: string): never {
  console.error(`error: ${message}`);
  process.exit(2);
}

function readArguments(): { names: string[]; out: string; states?: string; list: boolean; passed: string[] } {
  try {
    const { values, positionals } = parseArgs({
      allowPositionals: true,
      options: {
        out: { type: "string", default: "runs/thesis" },
        states: { type: "string" },
        list: { type: "boolean", default: false },
        ...Object.fromEntries(PASSED_ON.map((name) => [name, { type: "string", multiple: true } as const])),
      },
    });
    const given = values as Record<string, unknown>;
    const passed = PASSED_ON.flatMap((name) =>
      ((given[name] ?? []) as string[]).map((value) => `--${name}=${value}`),
    );
    return { names: positionals, out: values.out, states: values.states, list: values.list, passed };
  } catch (error) {
    return fail(
      `${(error as Error).message.split(". ")[0]}. The options are --out, --states, --list, --${PASSED_ON.join(", --")}.`,
    );
  }
}

const { names, out, states, list, passed } = readArguments();
const work = (name: string): string => join(out, "work", name);

function gyre(...words: string[]): void {
  console.error(`\ngyre ${words.join(" ")}`);
  const { status } = spawnSync(process.execPath, [GYRE, ...words], { stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
}

/** Has Gyre draw its report on `source`, and copies the figures in `stems` out of it, each under a new name. */
function report(source: string, name: string, stems: readonly (readonly [from: string, to: string])[]): void {
  const folder = work(`${name}-figures`);
  gyre(
    "report",
    source,
    "--out",
    join(out, `${name}.html`),
    "--figures",
    folder,
    "--figure-format",
    "svg,png",
    "--force",
  );
  for (const [from, to] of stems) {
    if (!existsSync(join(folder, `${from}.svg`)))
      fail(`Figure ${to} has nothing to draw. See ${join(out, `${name}.html`)}.`);
    for (const ending of ["svg", "png", "csv"])
      copyFileSync(join(folder, `${from}.${ending}`), join(out, `${to}.${ending}`));
  }
}

function sweep(file: string): Source {
  const [name, path] = [file.replace(/\.yaml$/, ""), join(HERE, file)];
  return {
    group: name.startsWith("ocean") ? "ocean" : "ring",
    figures: Object.keys(parse(readFileSync(path, "utf8")).figures),
    draw(figures) {
      gyre("sweep", path, "--out", work(name), ...figures.flatMap((figure) => ["--only", figure]), ...passed);
      report(
        work(name),
        name,
        figures.map((figure) => [figure, figure]),
      );
    },
  };
}

function spectra(
  group: Source["group"],
  figure: string,
  preset: string,
  rank: number,
  count: number,
  iterations: number,
): Source {
  const name = `${group}-spectra`;
  return {
    group,
    figures: [figure],
    draw() {
      const sizes = [
        "--rank",
        String(rank),
        "--states",
        states ?? String(count),
        "--iterations",
        String(iterations),
      ];
      gyre(
        "vectors",
        preset,
        "--kind",
        "singular",
        ...sizes,
        "--out",
        work(`${name}.json`),
        "--resume",
        ...passed,
      );
      report(work(`${name}.json`), name, [
        ["01-singular-spectra", figure],
        ["02-growing-directions", `${figure}-counts`],
      ]);
    },
  };
}

/** The map has two unknowns, so its figures take seconds on the cpu back end and keep no work. */
function henon(
  figure: string,
  drawing: (device: Device) => Promise<{ svg: string; finding: string }>,
): Source {
  return {
    group: "henon",
    figures: [figure],
    async draw() {
      const device = await openDevice({ precision: "f64", threads: 1 });
      const { svg, finding } = await drawing(device).finally(() => device.dispose());
      writeFileSync(join(out, `${figure}.svg`), svg);
      writeFileSync(
        join(out, `${figure}.png`),
        new Resvg(svg, { fitTo: { mode: "zoom", value: 3 } }).render().asPng(),
      );
      console.log(`Figure ${figure}: ${finding}`);
    },
  };
}

const sweeps = readdirSync(HERE)
  .filter((file) => file.endsWith(".yaml"))
  .sort()
  .reverse()
  .map(sweep);
// The quick ones come first, so that a command that is cut short has something to show.
const sources = [
  henon("2-1", growingCircle),
  henon("6-1", escapingMembers),
  spectra("ring", "2-2", "ahanin2008-l96", 144, 2000, 100),
  ...sweeps.filter(({ group }) => group === "ring"),
  ...sweeps.filter(({ group }) => group === "ocean"),
  spectra("ocean", "4-2", "ahanin2008-qg-fair", 140, 500, 30),
];

const inOrder = (figures: readonly string[]): string =>
  figures.toSorted((left, right) => left.localeCompare(right, "en", { numeric: true })).join(" ");
const choices = [...new Set(sources.map(({ group }) => group))]
  .map(
    (group) =>
      `${group}: ${inOrder(sources.flatMap((source) => (source.group === group ? source.figures : [])))}`,
  )
  .join("\n");
const unknown = names.find(
  (name) => !sources.some(({ group, figures }) => group === name || figures.includes(name)),
);
if (unknown) fail(`There is no figure or group "${unknown}". Choose from these:\n${choices}`);

if (list) console.log(choices);
else {
  mkdirSync(join(out, "work"), { recursive: true });
  const drawn: string[] = [];
  for (const { group, figures, draw } of sources) {
    const wanted = figures.filter(
      (figure) => names.length === 0 || names.includes(group) || names.includes(figure),
    );
    if (wanted.length > 0) await draw(wanted);
    drawn.push(...wanted);
  }
  console.log(`\nDrew ${inOrder(drawn)} in ${out}.`);
}
