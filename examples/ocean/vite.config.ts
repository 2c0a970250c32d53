import { defineConfig } from "vite";

export default defineConfig({
  // Gyre is source here, not an installed package, and Vite's scan misses its conditional import. A dependency that is
  // found late makes Vite bundle again, which fails the requests under way. So these are named, and the rest go as they are.
  optimizeDeps: { noDiscovery: true, include: ["@observablehq/plot", "ml-matrix", "wabt", "zod"] },
});
