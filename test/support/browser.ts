/** Serves an example's page and opens it in headless Chromium, on SwiftShader. */
import { join } from "node:path";
import { chromium } from "playwright-core";
import { createServer } from "vite";
import { afterAll, beforeAll } from "vitest";
import { freePort, ROOT } from "./processes.ts";

/** The page is served as `npm run demo` serves it. */
export function useExample(name, folder) {
  const example = {
    async visit(prepare) {
      const page = await example.browser.newPage({ viewport: { width: 1100, height: 1100 } });
      page.setDefaultTimeout(240_000);
      const faults = [];
      page.on("pageerror", (error) => faults.push(error.message));
      page.on("console", (entry) => entry.type() === "error" && faults.push(entry.text()));
      if (prepare) await page.addInitScript(prepare);
      await page.goto(example.server.resolvedUrls.local[0]);
      return { page, faults };
    },
  };
  beforeAll(async () => {
    example.server = await createServer({
      root: join(ROOT, "examples", name),
      cacheDir: join(folder.path, "vite"),
      logLevel: "silent",
      server: { host: "127.0.0.1", port: await freePort() },
    });
    await example.server.listen();
    example.browser = await chromium.launch({
      executablePath: process.env.GYRE_CHROMIUM ?? "/usr/bin/chromium",
      args: ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader", "--disable-background-networking"],
    });
  });
  afterAll(async () => {
    await example.browser?.close();
    await example.server?.close();
  });
  return example;
}

/** Runs in a page, and lists the text that leaves its box or runs into its neighbour. */
export function misfits() {
  const boxOf = (element) => element.getBoundingClientRect();
  const found = document.documentElement.scrollWidth > innerWidth ? ["the page"] : [];
  // A table may scroll on a phone, but long names must not push its numbers off a desktop.
  for (const box of document.querySelectorAll(
    `figure, form, .tiles div${innerWidth > 1000 ? ", .table" : ""}`,
  ))
    if (box.scrollWidth > box.clientWidth) found.push(box.textContent);
  for (const text of document.querySelectorAll("svg text")) {
    const [own, frame] = [boxOf(text), boxOf(text.closest("svg"))];
    const next = text.nextElementSibling && boxOf(text.nextElementSibling);
    const isOutside = own.left < frame.left - 1 || own.right > frame.right + 1;
    const touches = next && next.left < own.right && next.top < own.bottom - 2 && own.top < next.bottom - 2;
    if (own.width > 0 && (isOutside || touches)) found.push(text.textContent);
  }
  return found;
}
