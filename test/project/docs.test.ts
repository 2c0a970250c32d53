/** The manual's links must lead somewhere, and the README must lead to every page. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/processes.ts";

const pages = readdirSync(join(ROOT, "docs"))
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);

const proseOf = (path) => readFileSync(join(ROOT, path), "utf8").replace(/^ *```.*?^ *```/gms, "");
const linksOf = (path) => Array.from(proseOf(path).matchAll(/\]\(([^)\s]+)\)/g), ([, target]) => target);

/** These are the anchors that GitHub gives to a page's headings. */
const anchorsOf = (path) =>
  Array.from(proseOf(path).matchAll(/^#+ (.*)$/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test.each(["README.md", ...pages])("every link in %s leads to a file and a heading that exist", (page) => {
  const isBroken = (link) => {
    const [file, anchor] = link.split("#");
    const target = file ? join(dirname(page), file) : page;
    return !existsSync(join(ROOT, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  };
  expect(linksOf(page).filter((link) => !link.startsWith("https:") && isBroken(link))).toEqual([]);
});

test("the README links to every page of the manual", () => {
  expect(linksOf("README.md")).toEqual(expect.arrayContaining(pages));
});
