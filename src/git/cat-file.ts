import { startProcess, type ProcessResult, type RunningProcess } from '../system/process.js';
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
  command: 'info' | 'contents';
  names: string[];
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
      const { object, chunks } = open;
      if (chunks) object.body = Buffer.concat(chunks, object.size);
      this.emit(object);
    }
    return at + part.length;
  }
}

/**
 * One `git cat-file` that answers all of a run's questions. It is spawned directly, because
 * simple-git feeds a command once, and here each answer decides the next question.
 */
export class CatFile {
  private child?: RunningProcess;
  /** By the order in which they were asked, which is the order in which git answers. */
  private readonly waiting = new Map<number, Request>();
  private asked = 0;
  private sent = 0;
  private answered = 0;

  constructor(private readonly git: Git) {
    this.child = this.start();
  }

  /** Questions that are asked in one turn of the event loop go to git as one batch. */
  ask(command: Request['command'], names: string[]): Promise<Answers> {
    if (names.length === 0) return Promise.resolve([]);
    if (this.sent === this.asked) process.nextTick(() => this.send());
    return new Promise((resolve, reject) => {
      this.waiting.set(this.asked++, { command, names, answers: [], resolve, reject });
    });
  }

  close(): void {
    this.waiting.clear();
    this.child?.kill();
  }

  private send(): void {
    let text = '';
    for (; this.sent < this.asked; this.sent++) {
      const request = this.waiting.get(this.sent);
      for (const name of request?.names ?? []) text += `${request?.command ?? ''} ${name}\n`;
    }
    if (text) (this.child ??= this.start()).stdin?.write(`${text}flush\n`);
  }

  private start(): RunningProcess {
    const parser = new BatchParser(
      () => this.waiting.get(this.answered)?.command === 'contents',
      (object) => {
        const request = this.waiting.get(this.answered);
        if (!request || request.answers.push(object) < request.names.length) return;
        request.resolve(request.answers);
        this.waiting.delete(this.answered++);
      },
    );
    const child = startProcess('git', ['cat-file', '--batch-command', '--buffer'], {
      cwd: this.git.cwd,
      env: this.git.env,
      onStdout: (chunk) => parser.push(chunk),
    });
    void child.ended.then((result) => this.ended(result));
    return child;
  }

  /** Git dies at a corrupt object. Only the question about it fails: a new git gets the rest. */
  private ended(result: ProcessResult): void {
    this.child = undefined;
    const request = this.waiting.get(this.answered);
    if (!request) return;
    request.reject(gitFailure('cat-file', result));
    this.waiting.delete(this.answered++);
    this.sent = this.answered;
    this.send();
  }
}
