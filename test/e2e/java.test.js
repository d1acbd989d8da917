import { test } from "vitest";
import { proveOnboarding } from "../support/onboarding.js";

test("the trace check fails on java without the injection step, and passes with it", () => proveOnboarding("java"));
