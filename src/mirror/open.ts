import type { Mirror } from './mirror.js';
import { rcloneMirror } from './rclone.js';
import { rsyncMirror } from './rsync.js';
import type { ToolOptions } from './tool.js';

/** `name` is a value of `peghook.mirror`. */
export const openMirror = (name: string, options: ToolOptions): Mirror =>
  (name.startsWith('rsync:') ? rsyncMirror : rcloneMirror)(
    name.slice(name.indexOf(':') + 1),
    options,
  );
