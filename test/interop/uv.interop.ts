import { dirname } from "node:path";
import { test } from "vitest";
import { pythonEnvironmentTests } from "../e2e/charms/python-environments.ts";
import { PYTHON } from "./install.js";

pythonEnvironmentTests(test, "uv", `${dirname(PYTHON)}:${process.env.PATH}`);
