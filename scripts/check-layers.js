// Checks that imports point down the layers and form no circle, that only the shells and *.node.ts files depend on
// Node, and that only the shells name command-line flags.
// Usage: node scripts/check-layers.js [root]
import { readdirSync, readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join, posix } from "node:path";

/** From the top down. Folders on one line may import each other. */
const LAYERS = [
  ["src/cli", "src/index.ts"],
  ["src/browser.ts", "src/engine.ts", "src/library.ts"],
  ["src/server"],
  ["src/report"],
  ["src/sweep"],
  ["src/runner"],
  ["src/benchmark"],
  ["src/jobs"],
  ["src/analysis"],
  ["src/archive"],
  ["src/driver"],
  ["src/scores"],
  ["src/worlds"],
  ["src/config"],
  ["src/networks"],
  ["src/io"],
  ["src/methods/catalogue.ts"],
  ["src/methods/ensemble-variational", "src/methods/particle"],
  ["src/methods/variational"],
  ["src/methods/variational/forms"],
  ["src/methods/variational/minimizers"],
  ["src/methods/variational/cost"],
  ["src/methods/interpolation"],
  ["src/methods/background"],
  ["src/methods/linear"],
  ["src/methods/subspace"],
  ["src/methods/reduced-rank"],
  ["src/methods/on-engine"],
  ["src/methods/engine"],
  ["src/methods/ensemble"],
  ["src/methods/core"],
  ["src/covariances"],
  ["src/vectors"],
  ["src/models", "src/observations"],
  ["src/waves"],
  ["src/dynamics"],
  ["src/linalg"],
  ["src/scheduler"],
  ["src/backend"],
  ["shaders"],
  ["src/transport"],
  ["src/stencil", "src/batched"],
  ["src/support"],
];

/** Pairs that the order alone would allow: a method on the engine knows only its entry point, no method knows a particular model, and nothing above a device knows its kind. */
const FORBIDDEN = [
  { from: /^src\/methods\/on-engine\//, to: /^(?!src\/methods\/engine\/index\.ts$)/ },
  { from: /^src\/(methods|covariances|vectors)\//, to: /^src\/models\// },
  { from: /^src\/(?!backend|cli|library)/, to: /^(shaders|src\/backend\/(webgpu|cpu))\// },
];

const NODE_PACKAGES = ["webgpu", "koffi", "env-paths", "commander", "bullmq", "ioredis", "@hono/node-server"];

const root = process.argv[2] ?? ".";
// A sub-folder that is a layer of its own lies below its parent, so the last match is the closest.
const depthOf = (path) =>
  LAYERS.findLastIndex((names) => names.some((name) => `${path}/`.startsWith(`${name}/`)));
const isShell = (path) => /^src\/(cli|server|report|sweep|runner)\//.test(path);
const mayUseNode = (path) => isShell(path) || /^src\/index\.ts$|\.node\.ts$/.test(path);

function faultOf(file, specifier) {
  if (!specifier.startsWith(".")) {
    const needsNode = isBuiltin(specifier) || NODE_PACKAGES.includes(specifier);
    return needsNode && !mayUseNode(file)
      ? "needs Node, which only shells and *.node.ts files may"
      : undefined;
  }
  const target = posix.join(posix.dirname(file), specifier);
  if (depthOf(target) < depthOf(file)) return "points up the layers";
  if (FORBIDDEN.some(({ from, to }) => from.test(file) && to.test(target))) return "reaches past a contract";
  return mayUseNode(target) && !mayUseNode(file) ? "brings Node into portable code" : undefined;
}

const files = ["src", "shaders"]
  .flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => `${folder}/${name}`),
  )
  .map((path) => path.replaceAll("\\", "/"))
  .filter((path) => path.endsWith(".ts"));
const textOf = new Map(files.map((file) => [file, readFileSync(join(root, file), "utf8")]));
const importsOf = (file) =>
  [...(textOf.get(file) ?? "").matchAll(/\b(?:from|import)\s*\(?\s*"([^"\s]+)"/g)].map(
    ([, specifier]) => specifier,
  );

function faultsIn(file) {
  if (depthOf(file) < 0) return [`${file}: belongs to no layer`];
  const flag = isShell(file) ? null : /(?<![\w-])--[a-z][a-z-]+/.exec(textOf.get(file));
  return [
    ...importsOf(file).flatMap((specifier) => {
      const fault = faultOf(file, specifier);
      return fault ? [`${file}: the import of "${specifier}" ${fault}`] : [];
    }),
    ...(flag
      ? [`${file}: names the flag ${flag[0]}. Name the option in backticks, as src/cli/spelling.ts expects`]
      : []),
  ];
}

/** Imports of types count too, since a reader has to follow them just the same. */
function circles() {
  const [found, done] = [[], new Set()];
  const visit = (file, path) => {
    if (path.includes(file))
      found.push(`${file}: imports itself through ${path.slice(path.indexOf(file) + 1).join(", ")}`);
    if (path.includes(file) || done.has(file)) return;
    for (const specifier of importsOf(file).filter((own) => own.startsWith(".")))
      visit(posix.join(posix.dirname(file), specifier), [...path, file]);
    done.add(file);
  };
  for (const file of files) visit(file, []);
  return found;
}

const faults = [...files.flatMap(faultsIn), ...circles()];
console.log(
  faults.length > 0 ? faults.join("\n") : `The imports of ${files.length} files respect the layers.`,
);
process.exitCode = faults.length > 0 ? 1 : 0;
