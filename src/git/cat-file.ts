import { spawn } from 'node:child_process';
import { gitFailure, type Git } from './run.js';

export interface GitObject {
  id: string;
  type: string;
  size: number;
  /** Absent where only the size was asked for, and for an object too large to hold. */
  body?: Buffer;
}

type Answers = (GitObject | undefined)[];

interface Request {
  withBody: boolean;
  count: number;
  answers: Answers;
  resolve(answers: Answers): void;
  reject(error: unknown): void;
}

export const MAX_OBJECT_BYTES = 32 * 1024 ** 2;

/** Splits the output of `git cat-file --batch-command`, however it is cut into chunks. */
export class BatchParser {
  private header = '';
  private open?: { object: GitObject; chunks?: Buffer[]; left: number };

  constructor(
    private readonly expectsBody: () => boolean,
    private readonly emit: (object: GitObject | undefined) => void,
  ) {}

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      at = this.open ? this.readBody(this.open, chunk, at) : this.readHeader(chunk, at);
    }
  }

  private readHeader(chunk: Buffer, at: number): number {
    const end = chunk.indexOf(10, at);
    this.header += chunk.toString('latin1', at, end < 0 ? chunk.length : end);
    if (end < 0) return chunk.length;
    const [id = '', type = '', digits] = this.header.split(' ');
    const object = { id, type, size: Number(digits) };
    this.header = '';
    if (!(object.size >= 0)) this.emit(undefined);
    else if (!this.expectsBody()) this.emit(object);
    else {
      const chunks = object.size > MAX_OBJECT_BYTES ? undefined : [];
      this.open = { object, chunks, left: object.size + 1 };
    }
    return end + 1;
  }

  private readBody(open: NonNullable<typeof this.open>, chunk: Buffer, at: number): number {
    const part = chunk.subarray(at, at + open.left);
    open.chunks?.push(part);
    open.left -= part.length;
    if (open.left <= 0) {
      this.open = undefined;
      this.emit({
        ...open.object,
        body: open.chunks && Buffer.concat(open.chunks, open.object.size),
      });
    }
    return at + part.length;
  }
}

/**
 * One `git cat-file` that answers all of a run's questions. It is spawned directly, because
 * simple-git feeds a command once, and here each answer decides the next question.
 */
export class CatFile {
  private readonly child;
  private readonly waiting = new Map<number, Request>();
  private asked = 0;
  private answered = 0;
  private unsent = '';
  private failure?: Error;

  constructor(git: Git) {
    this.child = spawn('git', ['cat-file', '--batch-command', '--buffer'], git);
    const parser = new BatchParser(
      () => this.waiting.get(this.answered)?.withBody ?? false,
      (object) => {
        const request = this.waiting.get(this.answered);
        if (!request || request.answers.push(object) < request.count) return;
        request.resolve(request.answers);
        this.waiting.delete(this.answered++);
      },
    );
    let stderr = '';
    const fail = (reason: string) => {
      this.failure ??= gitFailure('cat-file', reason);
      for (const request of this.waiting.values()) request.reject(this.failure);
    };
    this.child.stdout.on('data', (chunk: Buffer) => parser.push(chunk));
    this.child.stderr.on('data', (chunk: Buffer) => (stderr = String(chunk)));
    // A closed pipe is reported by the exit that caused it.
    this.child.stdin.on('error', () => undefined);
    this.child.on('error', (error) => fail(error.message)).on('close', () => fail(stderr));
  }

  get failed(): boolean {
    return this.failure !== undefined;
  }

  /** Questions that are asked in one turn of the event loop go to git as one batch. */
  ask(command: 'info' | 'contents', names: string[]): Promise<Answers> {
    if (names.length === 0) return Promise.resolve([]);
    if (this.failure) return Promise.reject(this.failure);
    if (!this.unsent) {
      process.nextTick(() => {
        this.child.stdin.write(`${this.unsent}flush\n`);
        this.unsent = '';
      });
    }
    this.unsent += `${command} ${names.join(`\n${command} `)}\n`;
    return new Promise((resolve, reject) => {
      this.waiting.set(this.asked++, {
        withBody: command === 'contents',
        count: names.length,
        answers: [],
        resolve,
        reject,
      });
    });
  }

  close(): void {
    this.child.kill();
  }
}
