// Keeps dist as the compiler would make it from src and shaders, while other processes may be running from it.
import { createHash } from "node:crypto";
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { WORK_FOLDER } from "./lock.js";
import { succeeds } from "./programs.js";

const COMPILER = "node_modules/typescript/bin/tsc";
const SETTINGS = ["package.json", "package-lock.json", "tsconfig.json", "scripts/setup/dist.js"];

/** It holds a digest of the sources and one of the output, so that a change to either calls for a build. */
const STAMP = ".stamp";

const namesIn = (folder) => readdirSync(folder, { recursive: true }).sort();
const outputsIn = (folder) =>
  namesIn(folder).filter((name) => name !== STAMP && statSync(join(folder, name)).isFile());

function digestOf(folder, names) {
  const hash = createHash("sha256");
  for (const name of names) {
    const content = readFileSync(join(folder, name));
    hash.update(`${name}\n${content.length}\n`).update(content);
  }
  return hash.digest("hex");
}

function digestOfSources() {
  const sources = ["src", "shaders"]
    .flatMap((folder) => namesIn(folder).map((name) => join(folder, name)))
    .filter((path) => path.endsWith(".ts"));
  // An editor's lock can be a link that leads nowhere.
  return digestOf(".", [...SETTINGS, ...sources].filter(existsSync));
}

const stampOf = (sources, folder) => `${sources}\n${digestOf(folder, outputsIn(folder))}\n`;

export function isBuilt() {
  try {
    return readFileSync(join("dist", STAMP), "utf8") === stampOf(digestOfSources(), "dist");
  } catch {
    // There has been no build, or another process is replacing its files.
    return false;
  }
}

export async function build() {
  if (!existsSync(COMPILER))
    throw new Error('The TypeScript compiler is not installed. Run "npm run build", which installs it.');
  // Taken first, so that a source edited during the build calls for another.
  const sources = digestOfSources();
  const scratch = mkdtempSync(join(WORK_FOLDER, "build-"));
  process.once("exit", () => rmSync(scratch, { recursive: true, force: true }));
  const fresh = join(scratch, "dist");
  if (!(await succeeds(process.execPath, [COMPILER, "--outDir", fresh])))
    throw new Error("The sources do not compile, so dist is left as it was. Correct the errors above.");
  chmodSync(join(scratch, JSON.parse(readFileSync("package.json", "utf8")).bin.gyre), 0o755);
  writeFileSync(join(fresh, STAMP), stampOf(sources, fresh));
  if (existsSync("dist")) replaceFiles(fresh);
  else renameSync(fresh, "dist");
}

/** Node cannot exchange two folders in one step, but it can replace a file so. No file is ever missing or partial. */
function replaceFiles(fresh) {
  const wanted = new Set(namesIn(fresh));
  const outputs = outputsIn(fresh);
  const added = outputs.filter((name) => !existsSync(join("dist", name)));
  const changed = outputs.filter(
    (name) =>
      !added.includes(name) && !readFileSync(join("dist", name)).equals(readFileSync(join(fresh, name))),
  );
  // New files go in before the changed ones that import them, and those without a source go after.
  for (const name of [...added, ...changed]) {
    mkdirSync(dirname(join("dist", name)), { recursive: true });
    renameSync(join(fresh, name), join("dist", name));
  }
  for (const name of namesIn("dist"))
    if (!wanted.has(name)) rmSync(join("dist", name), { recursive: true, force: true });
  renameSync(join(fresh, STAMP), join("dist", STAMP));
}
