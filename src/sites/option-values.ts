/** The checks of the values that a site's options take. Each refuses a wrong text, and gives a right one in its plain form. */
import { checkTreePath, tidy } from '../model/paths.js';
import { keepRefusal, UsageError } from '../model/problem.js';
import { isPlainPath, parseAddress } from './address.js';
import { globPattern } from './assets.js';
import { parseHeader } from './header-lines.js';

export function checkTree(text: string): string {
  const tree = tidy(text);
  try {
    checkTreePath(tree);
  } catch (error) {
    throw new UsageError(
      keepRefusal(error).message,
      'name the tree by its path, such as docs, or . for the top',
    );
  }
  return tree;
}

export function checkImmutableFolder(text: string): string {
  const folder = tidy(text).replace(/^\//, '');
  if (isPlainPath(`/${folder}`)) return folder;
  throw new UsageError(
    `the immutable folder "${folder}" is not a plain path`,
    'name a folder of the tree with letters, digits and . _ ~ @ + -, such as assets',
  );
}

export function checkAssetGlob(glob: string): string {
  globPattern(glob);
  return glob;
}

export function checkAlias(name: string): string {
  if (/^[\p{L}\p{N}_.-]+$/u.test(name)) return parseAddress(`http://${name}`).host;
  throw new UsageError(
    `the alias "${name}" is not a host name`,
    'give the name alone, such as www.example.com',
  );
}

export function checkHeader(line: string): string {
  let name, value;
  try {
    [name, value] = parseHeader(line);
  } catch (error) {
    const { message, cure } = keepRefusal(error);
    throw new UsageError(`--header "${line.slice(0, 60)}" cannot be used: ${message}`, cure);
  }
  if (!/^content-(type|encoding)$/i.test(name)) return `${name}: ${value}`;
  throw new UsageError(
    `${name} cannot be the same for every answer`,
    'set it for some paths, in _headers',
  );
}

export interface Proxy {
  /** Such as `/api`. */
  path: string;
  /** Scheme, host and port. */
  backend: string;
}

export function parseProxy(text: string): Proxy {
  const [, path = '', url = ''] = /^(.*?)\/?=(.*)$/s.exec(text) ?? [];
  const cure = 'write it like /api=http://127.0.0.1:3000';
  if (!path || !isPlainPath(path))
    throw new UsageError(`--proxy ${text} does not start with a plain path and a =`, cure);
  const backend = parseAddress(url);
  if (!backend.path) return { path, backend: backend.origin };
  throw new UsageError(`the backend ${url} has a path, but it gets the visitor's unchanged`, cure);
}

export function checkProxy(text: string): string {
  const { path, backend } = parseProxy(text);
  return `${path}=${backend}`;
}

export function checkUser(user: string): string {
  if (/^\w[\w.@+-]{0,63}$/.test(user) && user !== 'import') return user;
  throw new UsageError(
    "the user's name is not a plain one",
    'give the name alone, in letters, digits and . @ + - _; the password is asked for',
  );
}

/** A password is stored as `user:hash`. The hash is bcrypt's, the only kind that both servers know. */
export function checkPasswordLine(line: string): string {
  const [, user = ''] = /^(.*):\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$/.exec(line) ?? [];
  if (!user) throw new UsageError('a password is not stored as user:hash', 'set it again');
  checkUser(user);
  return line;
}

/** Refuses paths with characters such as `$`, which neither server can quote safely in every directive. */
export function checkConfigPath(path: string): string {
  if (/^\/[^\p{Cc}\p{Cs}"$\\{}*?[]*$/u.test(path)) return path;
  throw new UsageError(
    `the path ${path} ${path.startsWith('/') ? "cannot stand in a server's config" : 'is not absolute'}`,
    'give an absolute path with none of " $ \\ { } * ? [; a symbolic link to it will do',
  );
}
