import { startProcess, type ProcessResult, type RunningProcess } from '../system/process.js';
import { gitFailure, type Git } from './run.js';

export interface GitObject {
  id: string;
  type: string;
  size: number;
  /** Absent where only the size was asked for, and for an object too large to hold. */
  body?: Buffer;
}

/** For each name that was asked about, its object, or nothing if it is missing. */
type Answers = (GitObject | undefined)[];

/** One call of `ask`. */
interface Question {
  command: 'info' | 'contents';
  names: string[];
  answers: Answers;
  resolve(answers: Answers): void;
  reject(error: unknown): void;
}

export const MAX_OBJECT_BYTES = 32 * 1024 ** 2;

/** An object whose content is still arriving. `left` counts the bytes to come, with the final newline. */
type PartialBody = { object: GitObject; chunks?: Buffer[]; left: number };

/** Splits the output of `git cat-file --batch-command`, however it is cut into chunks. */
export class BatchParser {
  private header = '';
  private body?: PartialBody;

  constructor(
    private readonly expectsBody: () => boolean,
    private readonly emit: (object: GitObject | undefined) => void,
  ) {}

  push(chunk: Buffer): void {
    for (let offset = 0; offset < chunk.length;) {
      offset = this.body ? this.readBody(this.body, chunk, offset) : this.readHeader(chunk, offset);
    }
  }

  private readHeader(chunk: Buffer, offset: number): number {
    const end = chunk.indexOf(10, offset);
    this.header += chunk.toString('latin1', offset, end < 0 ? chunk.length : end);
    if (end < 0) return chunk.length;
    const [id = '', type = '', digits] = this.header.split(' ');
    const object = { id, type, size: Number(digits) };
    this.header = '';
    // For a missing object the line is `<name> missing`, with no size.
    if (Number.isNaN(object.size)) this.emit(undefined);
    else if (!this.expectsBody()) this.emit(object);
    else {
      const chunks = object.size > MAX_OBJECT_BYTES ? undefined : [];
      this.body = { object, chunks, left: object.size + 1 };
    }
    return end + 1;
  }

  private readBody(body: PartialBody, chunk: Buffer, offset: number): number {
    const part = chunk.subarray(offset, offset + body.left);
    body.chunks?.push(part);
    body.left -= part.length;
    if (body.left <= 0) {
      this.body = undefined;
      const { object, chunks } = body;
      if (chunks) object.body = Buffer.concat(chunks, object.size);
      this.emit(object);
    }
    return offset + part.length;
  }
}

/**
 * One `git cat-file` that answers all of a run's questions. simple-git cannot run it: that gives
 * a command all its input at the start, and here each answer decides the next question.
 */
export class CatFile {
  private child?: RunningProcess;
  /** Sent to git, which answers them in this order. */
  private sent: Question[] = [];
  private unsent: Question[] = [];

  constructor(private readonly git: Git) {}

  /** Starts git, unless it is running. The first question would start it too, but then has to wait for it. */
  start(): RunningProcess {
    if (this.child) return this.child;
    const parser = new BatchParser(
      () => this.sent[0]?.command === 'contents',
      (object) => this.onAnswer(object),
    );
    const { cwd, env } = this.git;
    const args = ['cat-file', '--batch-command', '--buffer'];
    this.child = startProcess('git', args, { cwd, env, onStdout: (chunk) => parser.push(chunk) });
    void this.child.ended.then((result) => this.onEnd(result));
    return this.child;
  }

  /** Questions that are asked in one turn of the event loop go to git as one batch. */
  ask(command: Question['command'], names: string[]): Promise<Answers> {
    if (names.length === 0) return Promise.resolve([]);
    if (this.unsent.length === 0) process.nextTick(() => this.send());
    return new Promise((resolve, reject) => {
      this.unsent.push({ command, names, answers: [], resolve, reject });
    });
  }

  /** Questions that are still open get no answer. */
  close(): void {
    [this.sent, this.unsent] = [[], []];
    this.child?.kill();
  }

  private send(): void {
    let text = '';
    for (const question of this.unsent.splice(0)) {
      this.sent.push(question);
      for (const name of question.names) text += `${question.command} ${name}\n`;
    }
    if (text) this.start().stdin?.write(`${text}flush\n`);
  }

  private onAnswer(object: GitObject | undefined): void {
    const [question] = this.sent;
    question?.answers.push(object);
    if (question && question.answers.length === question.names.length)
      this.sent.shift()?.resolve(question.answers);
  }

  /** Git dies at a corrupt object. Only the question about it fails: a new git gets the rest. */
  private onEnd(result: ProcessResult): void {
    this.child = undefined;
    this.sent.shift()?.reject(gitFailure('cat-file', result));
    this.unsent = [...this.sent.splice(0), ...this.unsent];
    this.send();
  }
}
