// The replicas that serve one set of weights, kept at their number until they are dismissed.
import { setTimeout as sleep } from "node:timers/promises";
import { JobHandle } from "../../launchers/job-handle.js";
import type { JobStatus } from "../../launchers/launcher.js";
import { endOfLog } from "../../system/child.js";
import { messageOf, SpcError, Stopped } from "../../system/errors.js";
import type { Reporter } from "../../system/reporter.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import type { Connection } from "../endpoint/http/connection.js";
import { RESTARTED } from "./holding.js";
import { type Member, ORPHAN_SECONDS } from "./member.js";
import { MAX_ENDINGS, type ServerCommand, type Started } from "./server-command.js";

const TICK_MS = 250;
const LONGEST_RENEWAL_SECONDS = 10;

export class Crew {
  /** Resolves when the first replica answers. */
  readonly first: Promise<Connection>;
  /** Why it has given up. */
  failure: unknown;
  /** Those that have not been given up. */
  #members: Member[];
  #isDismissed = false;
  #hasServed = false;
  #queueNews = "";
  readonly #tending: Promise<void>;
  readonly #renewal: NodeJS.Timeout;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly command: ServerCommand,
    private readonly all: Member[],
    private readonly reporter: Reporter,
  ) {
    this.#members = all;
    let [arrive, fail] = [(_: Connection): void => {}, (_: unknown): void => {}];
    this.first = new Promise((resolve, reject) => {
      [arrive, fail] = [resolve, reject];
    });
    const { orphanSeconds = ORPHAN_SECONDS } = endpoint.config;
    this.#renewal = setInterval(this.#renew, 1000 * Math.min(LONGEST_RENEWAL_SECONDS, orphanSeconds / 4));
    // Before the locks go, which leave nothing to be written.
    process.prependOnceListener("exit", this.#dismiss);
    this.#tending = this.#tend(arrive).then(
      () => fail(new Stopped(`The servers of ${endpoint.name} were stopped before they answered.`)),
      (error) => {
        this.failure = error;
        fail(error);
        endpoint.replicas.rejectWaiting(error);
      },
    );
  }

  readonly callIfSameServer: Started["callIfSameServer"] = async (connection, call) => {
    const member = this.all.find(({ replica }) => replica?.connection === connection);
    if (!member) return { failure: RESTARTED };
    const result = await call();
    if (!result.failure) member.endings = 0;
    else if (member.replica?.connection !== connection) return { failure: RESTARTED };
    else if (!member.hasAddress) {
      member.leave();
      return { failure: RESTARTED };
    }
    return result;
  };

  /** Resolves when all its jobs have ended, and their GPUs are free. */
  async stop(): Promise<void> {
    this.#isDismissed = true;
    await this.#tending;
    clearInterval(this.#renewal);
    process.off("exit", this.#dismiss);
    for (const member of this.all) member.leave();
    this.#dismiss();
    await Promise.all(this.all.map(({ job }) => job.stop()));
  }

  readonly #dismiss = (): void => {
    for (const member of this.all) member.dismiss();
  };

  readonly #renew = (): void => {
    try {
      for (const member of this.#members) member.renew();
    } catch {
      // A lease outlasts many renewals, and the first comes with the submission.
    }
  };

  async #tend(arrive: (connection: Connection) => void): Promise<void> {
    let adopted = 0;
    for (const member of this.#members) {
      if (await member.reattach()) adopted++;
      else await member.submit();
    }
    if (adopted > 0) this.reporter.info(`Reattached to ${adopted} of the servers of ${this.endpoint.name}`);
    for (let polledAt = Number.NEGATIVE_INFINITY; !this.#isDismissed; await sleep(TICK_MS)) {
      if (performance.now() - polledAt > 1000 * this.all[0]!.job.pollSeconds) {
        await this.#poll();
        polledAt = performance.now();
      }
      const coming = this.#members.filter(({ replica }) => !replica);
      await Promise.all(coming.map((member) => this.#welcome(member, arrive)));
    }
  }

  async #welcome(member: Member, arrive: (connection: Connection) => void): Promise<void> {
    const connection = await member.reach();
    if (!connection) return;
    member.join(connection);
    this.#hasServed = true;
    const ready = this.all.filter(({ replica }) => replica).length;
    this.reporter.info(
      `${ready} of ${this.all.length} servers of ${this.endpoint.name} ready, the latest at ${connection.url}`,
    );
    arrive(connection);
  }

  async #poll(): Promise<void> {
    const members = this.#members;
    for (const member of members) member.book();
    const statuses = await JobHandle.poll(members.map(({ job }) => job));
    for (const [at, status] of statuses?.entries() ?? []) await this.#see(members[at]!, status);
    const waiting = statuses?.filter((status) => status.state === "waiting") ?? [];
    const reasons = [...new Set(waiting.map(({ reason }) => reason))].join("; ");
    if (reasons !== this.#queueNews && reasons !== "")
      this.reporter.info(
        `${waiting.length} of the servers of ${this.endpoint.name} wait in the queue, such as ${waiting[0]!.title}: ${reasons}`,
      );
    this.#queueNews = reasons;
  }

  async #see(member: Member, status: JobStatus): Promise<void> {
    const { name, config } = this.endpoint;
    const subject = `A server of ${name}, ${status.title},`;
    if (status.state === "running") member.runningSince ??= performance.now();
    if (status.state === "ended") {
      const log = endOfLog(member.log);
      const isBroken = !member.hasAnswered && status.cause !== "interrupted";
      const how = `${subject} ${status.reason}${isBroken ? ` before it answered. ${this.command.wayOut(log)}` : ""}.`;
      return this.#replace(member, how, isBroken);
    }
    if (
      member.hasAnswered ||
      performance.now() - (member.runningSince ?? Number.POSITIVE_INFINITY) < 1000 * config.startSeconds
    )
      return;
    const where = member.url
      ? ` at ${member.url}. If this machine cannot reach that, export SPC_HOST in its setup`
      : ". Check that its node sees the run folder";
    return this.#replace(
      member,
      `${subject} did not answer in ${config.startSeconds} s${where}, or raise models.${name}.startSeconds.`,
      true,
    );
  }

  /** A command that has never worked is not tried again. One bad node among others that work is. */
  async #replace(member: Member, how: string, isBroken: boolean): Promise<void> {
    member.leave();
    await member.job.stop();
    if (member.job.isCancelled)
      throw new Stopped(`The servers of ${this.endpoint.name} were cancelled. Run the command again to go on.`);
    let last = how;
    if (!(isBroken && !this.#hasServed) && ++member.endings < MAX_ENDINGS) {
      this.reporter.warn(`${how} Another takes its place. Its output is in ${member.log}.`);
      try {
        return await member.submit();
      } catch (error) {
        if (!(error instanceof SpcError)) throw error;
        last = messageOf(error);
      }
    }
    this.#members = this.#members.filter((other) => other !== member);
    const others = this.#hasServed
      ? this.#members
      : this.#members.filter(({ runningSince }) => runningSince !== undefined);
    if (others.length > 0) return this.reporter.warn(`${last} It is not replaced. Its output is in ${member.log}.`);
    if (!this.#hasServed) throw new SpcError(`${last}${endOfLog(member.log)}`);
    throw new Stopped(`${last} None is left. Mend that, and run the command again.${endOfLog(member.log)}`);
  }
}
