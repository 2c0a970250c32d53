// Runs under Deno, and compiles every shader in a folder. It fails if naga refuses one, or if there are none.
const [folder] = Deno.args;
const adapter = await navigator.gpu.requestAdapter();
const device = await adapter.requestDevice();
const names = Array.from(Deno.readDirSync(folder), ({ name }) => name);
let [refused, rewritten] = [0, 0];
for (const name of names) {
  const code = Deno.readTextFileSync(`${folder}/${name}`);
  // Gyre uses subgroups only where the device offers them. Deno does not, so naga gets the rest of such a shader.
  const portable = code.replace("enable subgroups;", "").replaceAll("subgroupAdd(", "(");
  if (portable !== code) rewritten++;
  device.pushErrorScope("validation");
  device.createShaderModule({ code: portable });
  const error = await device.popErrorScope();
  if (!error) continue;
  refused++;
  console.error(`${name}: ${error.message.slice(0, 1000)}`);
}
console.log(
  `naga refused ${refused} of ${names.length} shaders. ${rewritten} were checked without their subgroup calls.`,
);
Deno.exit(refused > 0 || names.length === 0 ? 1 : 0);
