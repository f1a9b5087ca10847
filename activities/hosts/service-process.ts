import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { FraudlakeError, messageOf } from '../errors.ts';
import { lastLines, logSize, readLog } from './log-file.ts';
import type { Probe } from './probes.ts';
import { endGroup, identify, type ProcessIdentity, sendSignal } from './processes.ts';

/** Tight at first, when quick servers get ready; then easier on a slow one that needs the processor. */
const pollDelayMs = (attempt: number): number => (attempt < 100 ? 25 : 100);
const PROBE_TIMEOUT_MS = 5_000;

export interface ServiceSpec {
  name: string;
  /** A program that stays in the foreground. */
  command: string;
  args: readonly string[];
  env: Readonly<Record<string, string | undefined>>;
  cwd?: string;
  /** Whom to run it as, which only root can choose. */
  user?: { uid: number; gid: number };
  log: string;
  ready: Probe;
  readyTimeoutMs: number;
  /** The time between SIGTERM and SIGKILL. */
  stopGraceMs: number;
}

export class ServiceStartError extends FraudlakeError {}

/** One life of a service. It has a process group of its own, so that its children end with it. */
export class ServiceProcess {
  /** How it ended, in words: "exited with code 3". */
  readonly ended: Promise<string>;
  /** Absent if it ended at once. */
  readonly identity?: ProcessIdentity;
  private ending?: string;

  private constructor(
    private readonly spec: ServiceSpec,
    private readonly logOffset: number,
  ) {
    // The process writes to the file itself: a pipe would break if we were killed.
    const log = openSync(spec.log, 'a', 0o600);
    const { command, args, cwd, env } = spec;
    const child = spawn(command, args, {
      cwd,
      env,
      ...spec.user,
      detached: true,
      stdio: ['ignore', log, log],
    });
    closeSync(log);
    this.identity = child.pid === undefined ? undefined : identify(child.pid);
    this.ended = once(child, 'exit').then(
      ([code, signal]) => {
        sendSignal(-child.pid!, 'SIGKILL');
        return (this.ending = signal
          ? `was killed by ${String(signal)}`
          : `exited with code ${String(code)}`);
      },
      (error: unknown) => (this.ending = `could not be run (${messageOf(error)})`),
    );
  }

  static spawn(spec: ServiceSpec): ServiceProcess {
    return new ServiceProcess(spec, logSize(spec.log));
  }

  async untilReady(signal: AbortSignal): Promise<void> {
    const deadline = performance.now() + this.spec.readyTimeoutMs;
    for (let attempt = 0; ; attempt++) {
      const obstacle = await this.probe(signal);
      signal.throwIfAborted();
      if (this.ending) throw this.failure(`${this.ending} before it was ready`);
      if (obstacle === undefined) return;
      if (performance.now() > deadline) {
        throw this.failure(`was not ready after ${this.spec.readyTimeoutMs / 1000} s: ${obstacle}`);
      }
      await sleep(pollDelayMs(attempt));
    }
  }

  async stop(): Promise<void> {
    if (this.identity) await endGroup(this.identity, this.spec.stopGraceMs);
    await this.ended;
  }

  /** Why it is not ready, if it is not. A probe that hangs is given up on. */
  private async probe(stopping: AbortSignal): Promise<string | undefined> {
    const attempt = new AbortController();
    const { signal } = attempt;
    try {
      stopping.throwIfAborted();
      return await Promise.race([
        Promise.resolve(this.spec.ready({ output: () => this.output(), signal })).then(() => undefined),
        sleep(PROBE_TIMEOUT_MS, 'its probe got no answer', { signal }),
        once(stopping, 'abort', { signal }).then(() => 'it is being stopped'),
      ]);
    } catch (error) {
      return messageOf(error);
    } finally {
      attempt.abort();
    }
  }

  private output(): string {
    return readLog(this.spec.log, this.logOffset);
  }

  private failure(what: string): ServiceStartError {
    const { name, command, log } = this.spec;
    const lines = lastLines(this.output());
    const evidence = lines ? `The end of ${log}:\n${lines}` : 'It printed nothing.';
    return new ServiceStartError(`${name} ${what}. Its program is ${command}. ${evidence}`);
  }
}
