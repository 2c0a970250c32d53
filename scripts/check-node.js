// Ends the process with one line if Node is older than package.json allows. The command and the setup both
// import it first. It keeps to the syntax of Node 12, so that an old Node can read it.
import { readFileSync } from "node:fs";

const { engines } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
const lowest = engines.node.replace(">=", "");
const [lowestMajor, lowestMinor] = lowest.split(".").map(Number);
const [major, minor] = process.versions.node.split(".").map(Number);

if (major < lowestMajor || (major === lowestMajor && minor < lowestMinor)) {
  console.error(
    `error: Gyre needs Node ${lowest} or later, and this is Node ${process.versions.node}. Install a newer one from https://nodejs.org, or with a version manager such as nvm.`,
  );
  process.exit(1);
}
