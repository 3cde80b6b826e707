import { C_COMPILER, INTEROP_TESTS, MODULES, PAGES, PROGRAMS, RUN_BY_PATH, STARTER } from "./build/layout.js";

const bundled = [...Object.values({ ...PROGRAMS, ...MODULES, ...PAGES }), STARTER, C_COMPILER];

export default {
  entry: [...bundled, ...RUN_BY_PATH, INTEROP_TESTS, "bin/charmer", "build/vitest/*.js"],
  project: ["{src,test,bench,bin,build,.ci}/**/*.{ts,cts,js,cjs}"],
  // These are programs of the system's, and the one that this package itself gives.
  ignoreBinaries: [
    "charmer",
    "ansible-playbook",
    "cc",
    "etcd",
    "nsenter",
    "openssl",
    "script",
    "setpriv",
    "truncate",
    "unshare",
  ],
};
