// Which proxy the environment names for an address. The rules are curl's.
import { BlockList, isIP } from "node:net";
import { InputError } from "./errors.js";
import { isLoopback } from "./http.js";

const bypassedHosts = new Set<string>();

/** For a cluster node whose name is known only once it is scheduled, so that NO_PROXY could not list it. */
export function bypassProxy(host: string): void {
  bypassedHosts.add(host.toLowerCase());
}

export function proxyFor(target: URL, env: NodeJS.ProcessEnv = process.env): URL | undefined {
  const findVariable = (name: string): string | undefined => [name, name.toUpperCase()].find((one) => env[one]?.trim());
  const variable = findVariable(`${target.protocol.slice(0, -1)}_proxy`);
  const host = target.hostname.replace(/^\[|\]$|\.$/g, "");
  if (
    !variable ||
    isLoopback(host) ||
    bypassedHosts.has(host) ||
    /^(?:0\.0\.0\.0|::|::ffff:7f\w\w:\w+|.*\.localhost)$/.test(host)
  )
    return undefined;

  const port = target.port || (target.protocol === "https:" ? "443" : "80");
  const noProxy = env[findVariable("no_proxy") ?? ""]?.toLowerCase().split(/[\s,]+/) ?? [];
  if (noProxy.some((entry) => matchesNoProxy(entry, host, port))) return undefined;

  const value = env[variable]!.trim();
  const address = value.includes("://") ? value : `http://${value}`;
  // The value is not shown, since it may hold a password.
  if (!/^https?:/i.test(address) || !URL.canParse(address) || (address.includes("@") && !new URL(address).username)) {
    throw new InputError(
      `${variable} is not the address of an HTTP proxy, such as http://proxy.example:3128. Correct it, with any # or / in its login percent-encoded, or add ${host} to NO_PROXY.`,
    );
  }
  return new URL(address);
}

/** A NO_PROXY entry is `*`, a domain with its subdomains, an IP address or a CIDR range. It may name a port. */
function matchesNoProxy(entry: string, host: string, port: string): boolean {
  if (entry === "*") return true;
  const [, name = entry, onlyPort = port] = /^([^:]+|\[.*\]):(\d+)$/.exec(entry) ?? [];
  const [address, bits] = name.replace(/^\*?\.|\.$|[[\]]/g, "").split("/") as [string, string?];
  if (onlyPort !== port || address === "") return false;
  const version = isIP(host);
  if (version === 0) return host === address || host.endsWith(`.${address}`);

  const [family, maxBits] = version === 4 ? (["ipv4", 32] as const) : (["ipv6", 128] as const);
  if (isIP(address) !== version || !/^\d+$/.test(bits ?? "0") || Number(bits) > maxBits) return false;
  const range = new BlockList();
  range.addSubnet(address, Number(bits ?? maxBits), family);
  return range.check(host, family);
}
