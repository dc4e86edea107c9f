import { runProgram } from '../cli/program.js';
import { peghookProgram } from './cli.js';

void runProgram(peghookProgram());
