// Which proxy the environment names for an address. The rules are curl's.
import { BlockList, isIP } from "node:net";
import { InputError } from "./errors.js";
import { isLoopback } from "./http.js";

const direct = new Set<string>();

/** For a node whose name only the scheduler knew, so that NO_PROXY could not list it. */
export function bypassProxy(host: string): void {
  direct.add(host.toLowerCase());
}

export function proxyFor(target: URL, env: NodeJS.ProcessEnv = process.env): URL | undefined {
  const variableOf = (name: string): string | undefined => [name, name.toUpperCase()].find((one) => env[one]?.trim());
  const variable = variableOf(`${target.protocol.slice(0, -1)}_proxy`);
  const host = target.hostname.replace(/^\[|\]$|\.$/g, "");
  if (
    !variable ||
    isLoopback(host) ||
    direct.has(host) ||
    /^(?:0\.0\.0\.0|::|::ffff:7f\w\w:\w+|.*\.localhost)$/.test(host)
  )
    return undefined;

  const port = target.port || (target.protocol === "https:" ? "443" : "80");
  const exceptions = env[variableOf("no_proxy") ?? ""]?.toLowerCase().split(/[\s,]+/) ?? [];
  if (exceptions.some((exception) => covers(exception, host, port))) return undefined;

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

/** An exception is `*`, a domain with those below it, an IP address or a range of them. It may name a port. */
function covers(exception: string, host: string, port: string): boolean {
  if (exception === "*") return true;
  const [, name = exception, onlyPort = port] = /^([^:]+|\[.*\]):(\d+)$/.exec(exception) ?? [];
  const [address, bits] = name.replace(/^\*?\.|\.$|[[\]]/g, "").split("/") as [string, string?];
  if (onlyPort !== port || address === "") return false;
  const version = isIP(host);
  if (version === 0) return host === address || host.endsWith(`.${address}`);

  const [family, most] = version === 4 ? (["ipv4", 32] as const) : (["ipv6", 128] as const);
  if (isIP(address) !== version || !/^\d+$/.test(bits ?? "0") || Number(bits) > most) return false;
  const range = new BlockList();
  range.addSubnet(address, Number(bits ?? most), family);
  return range.check(host, family);
}
