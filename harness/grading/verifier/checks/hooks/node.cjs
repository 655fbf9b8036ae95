// Node loads this file before any script, through NODE_OPTIONS. It reports the modules, programs
// and files that are missing, and bugs in the suite's code. `script_events.py` describes the format.
"use strict";
const childProcess = require("child_process");
const fs = require("fs");
const Module = require("module");
const path = require("path");
const { fileURLToPath } = require("url");

const suite = `${process.env.BENCH_CHECK_FILES}/`;
const events = process.env.BENCH_CHECK_EVENTS;
const failedRequires = new WeakMap();
const startedPrograms = new Map();
const commandLines = [];

const asPath = (file) => (String(file).startsWith("file:") ? fileURLToPath(file) : file);
const isLibrary = (file) => file.includes("/node_modules/");

// Returns the files on the stack, innermost first.
function stack() {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.prepareStackTrace = (_, calls) => calls.map((call) => asPath(call.getFileName() || ""));
  Error.stackTraceLimit = 100;
  const files = new Error().stack;
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  return files.filter((file) => path.isAbsolute(file) && file !== __filename);
}

function askerOf(name, files) {
  const written = files.filter((file) => !isLibrary(file));
  const other = written.find((file) => !file.startsWith(suite));
  if (other) return fs.existsSync(other) ? other : "";
  // A name that no source contains came from data, such as a file that the agent wrote.
  const isNamed = files.some((file) => fs.readFileSync(file, "utf8").includes(name));
  return (isNamed && written[0]) || "";
}

const write = (...fields) => fs.appendFileSync(events, `${fields.join("\t")}\n`);

function report(how, name, files, searched) {
  if (how === "needed" && path.isAbsolute(name) && searched[0].startsWith(suite)) {
    write("no-file", searched[0], ...files);
  } else {
    write(how, name, askerOf(name, files), ...searched);
  }
}

function reportFile(name) {
  const file = path.resolve(asPath(name));
  if (!file.startsWith(suite) || fs.existsSync(file)) return;
  // A program that was given the path may have been meant to create the file.
  const isOutput = commandLines.some((line) => line.includes(file));
  write(isOutput ? "sought-file" : "no-file", file, ...loadedFiles());
}

// Returns the files that were loaded. Unlike `require.cache`, the debugger also knows ES modules.
function loadedFiles() {
  const session = new (require("inspector").Session)();
  const files = [];
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => files.push(asPath(params.url)));
  session.post("Debugger.enable");
  session.disconnect();
  return files.filter((file) => path.isAbsolute(file) && file !== __filename && !isLibrary(file));
}

function reportBug(error) {
  // A syntax error's place comes before its message, and any other error's is on its first frame.
  const place = error instanceof SyntaxError ? /^(.+):(\d+)\n/ : /\n +at (?:.*? \()?(.+?):(\d+):\d+/;
  const [, url, line] = error.stack.match(place);
  const file = asPath(url);
  if (!file.startsWith(suite)) return;
  const isCertain = error instanceof SyntaxError || isNeverDefined(error, file);
  const where = `${file.slice(suite.length)}, line ${line}`;
  write(isCertain ? "bug" : "possible-bug", `${where}: ${error.name}: ${error.message}`);
}

function isNeverDefined(error, file) {
  // Node puts the name only in the error's message.
  const name = error.message.match(/^([\w$]+) is not defined/)?.[1].replaceAll("$", "\\$");
  // An assignment that did not run, or code that is evaluated, might have defined it.
  const defines = new RegExp(`(?<![\\w$])${name}\\s*=(?![=>])|\\b(eval|Function|vm)\\b`);
  const isAlone = loadedFiles().every((one) => one.startsWith(suite));
  return name && isAlone && !defines.test(fs.readFileSync(file, "utf8"));
}

// An error in a hook must not change what the script does.
function quietly(work) {
  try {
    work();
  } catch {}
}

const resolveFilename = Module._resolveFilename;
Module._resolveFilename = function (name, parent, isMain, options) {
  try {
    return resolveFilename.apply(this, arguments);
  } catch (error) {
    quietly(() => {
      if (error.code !== "MODULE_NOT_FOUND") return;
      if (!parent) return isMain && reportFile(name);
      const folders = options?.paths || Module._resolveLookupPaths(name, parent);
      const searched = folders.map((folder) => path.resolve(folder, name));
      const files = stack();
      failedRequires.set(error, [name, files, searched]);
      if (!isLibrary(files[0])) report("sought", name, files, searched);
    });
    throw error;
  }
};

for (const method of ["spawn", "spawnSync", "execFile", "execFileSync", "execSync"]) {
  childProcess[method] = new Proxy(childProcess[method], {
    apply(target, self, args) {
      quietly(() => {
        const options = args.find((one) => one?.env || one?.cwd) || {};
        startedPrograms.set(args[0], [stack(), options]);
        commandLines.push(args.slice(0, 2).join(" "));
      });
      return Reflect.apply(target, self, args);
    },
  });
}

function reportProgram(name) {
  const [files, { cwd = ".", env = process.env }] = startedPrograms.get(name) || [[], {}];
  const folders = name.includes("/") ? [""] : (env.PATH || "").split(":");
  const searched = folders.map((folder) => path.resolve(asPath(cwd), folder, name));
  // The same error is raised if the folder to start in, or the program's interpreter, is missing.
  if (fs.existsSync(asPath(cwd)) && !searched.some((file) => fs.existsSync(file))) {
    report("needed", name, files, searched);
  }
}

function reportImport(error) {
  // Node puts the name and the importing file only in the error's message.
  const [, name, importer] = error.message.match(/'(.+?)' imported from (.+)/);
  const folders = path.isAbsolute(name) ? [""] : Module._nodeModulePaths(path.dirname(importer));
  report("needed", name, [importer], folders.map((folder) => path.resolve(folder, name)));
}

process.on("uncaughtExceptionMonitor", (error) =>
  quietly(() => {
    if (process.listenerCount("uncaughtException")) return;
    if (failedRequires.has(error)) report("needed", ...failedRequires.get(error));
    else if (error.code === "ERR_MODULE_NOT_FOUND") reportImport(error);
    else if (error.code === "ENOENT" && error.syscall.startsWith("spawn")) reportProgram(error.path);
    else if (error.code === "ENOENT") reportFile(error.path);
    else if (error instanceof ReferenceError || error instanceof SyntaxError) reportBug(error);
  }),
);
