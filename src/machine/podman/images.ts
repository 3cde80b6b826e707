/** This file keeps the images of bases in Podman's own storage. */

import { ProgramFailure } from "../../base/process/run-program.ts";
import { splitBase } from "../../charm/spec/bases.ts";
import type { ImageOptions, ImageStore } from "../container/engine.ts";
import { COMMON_FLAGS, podman } from "./podman.ts";

const REPOSITORY = "localhost/charmer";
const FETCH_MS = 60 * 60_000;

/** These make an image for applications into a machine. Charms take them for granted, as cloud images have them. */
const PACKAGES =
  "systemd systemd-sysv dbus python3 python3-yaml python3-venv sudo ca-certificates curl gnupg iproute2 procps lsb-release cron tzdata less";

/** Images for applications forbid packages to start their services, which on a machine they must. */
const MAKE_MACHINE = `set -e
if ! { [ -x /sbin/init ] && command -v systemctl && command -v python3 && command -v sudo; } >/dev/null; then
  export DEBIAN_FRONTEND=noninteractive
  apt-get update -q
  apt-get install -qy --no-install-recommends ${PACKAGES}
  apt-get clean
fi
rm -f /usr/sbin/policy-rc.d /var/lib/dbus/machine-id
: >/etc/machine-id`;

export function imageNameOf(base: string): string {
  const { name, channel } = splitBase(base);
  return `${REPOSITORY}/${name}:${channel}`;
}

interface Listed {
  readonly Names?: readonly string[] | null;
  readonly Size: number;
  readonly Created: number;
}

export const podmanImages: ImageStore = {
  async list() {
    const listed: Listed[] = JSON.parse(await podman(["images", "--format=json"]));
    // An image is listed once for each of its names, each time with all of them.
    const byName = new Map(
      listed.flatMap((image) => (image.Names ?? []).map((name) => [name, image] as const)),
    );
    return [...byName]
      .filter(([name]) => name.startsWith(`${REPOSITORY}/`))
      .map(([name, { Size: bytes, Created }]) => ({
        base: name.slice(REPOSITORY.length + 1).replace(":", "@"),
        engine: "podman",
        bytes,
        added: Created * 1000,
      }));
  },

  has: (base) => exists(imageNameOf(base)),

  /** Podman's own list of short names says where these come from. */
  usualSource: (base) => (/^(?:ubuntu|debian)@/.test(base) ? base.replace("@", ":") : undefined),

  async add(base, source, options) {
    const { signal, onProgress } = options;
    if (!source.startsWith("/")) return addFromReference(base, source, options);
    await podman(["import", "--", source, imageNameOf(base)], { signal, onProgress, timeoutMs: FETCH_MS });
  },

  /** Containers that were made from the image keep its files for as long as they need them. */
  async remove(base) {
    const name = imageNameOf(base);
    await podman(["rmi", name]).catch((error) =>
      /in use/.test(error.message) ? podman(["untag", name, name]) : Promise.reject(error),
    );
  },
};

async function addFromReference(
  base: string,
  source: string,
  { signal, proxies, onProgress }: ImageOptions,
): Promise<void> {
  const options = { signal, onProgress, env: proxies, timeoutMs: FETCH_MS };
  const image = (await exists(source)) ? source : (await podman(["pull", "--", source], options)).trim();
  // The name is fixed, so that what an interrupted attempt has left is replaced by the next.
  const builder = `charmer-image-${base.replace("@", "-")}`;
  const flags = [
    ...COMMON_FLAGS,
    `--name=${builder}`,
    "--replace",
    "--network=host",
    // A control group's rules for devices take a right that root lacks on some hosts.
    "--cgroups=disabled",
    "--user=0",
    "--entrypoint=/bin/sh",
  ];
  try {
    await podman(["run", ...flags, "--", image, "-c", MAKE_MACHINE], options);
    await podman(["commit", "--quiet", "--change=CMD []", builder, imageNameOf(base)], { signal });
  } finally {
    await podman(["rm", "--force", "--ignore", "--time=0", builder]);
  }
}

function exists(image: string): Promise<boolean> {
  return podman(["image", "exists", "--", image]).then(
    () => true,
    (error) => (error instanceof ProgramFailure && error.status === 1 ? false : Promise.reject(error)),
  );
}
