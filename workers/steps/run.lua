-- The files of this folder are one script, in which every change to a run is one atomic step. ARGV is the step's
-- name, the run's id, and then its arguments. An ended run never changes. docs/architecture.md lists the keys.
-- Times are in microseconds. This file has the run at hand.

-- A server that takes no writes says so here, before any change. A full one lets a script go on once it has written.
redis.call('DEL', 'lagwave:nothing')

local time = redis.call('TIME')
local now = time[1] * 1000000 + time[2]
local steps = {}

local id, run, tasks, waiting, attempts, summaries, blocks
local status, created, owner, plan, chunks, barrier, opened, spent, budget, quota, is_long, active

local function look_at(which)
  id, run = which, 'lagwave:run:' .. which
  tasks, waiting, attempts = run .. ':open', run .. ':waiting', run .. ':attempts'
  summaries, blocks = run .. ':summaries', run .. ':blocks'
  status, created, owner, plan, chunks, barrier, opened, spent, budget, quota, is_long = unpack(redis.call('HMGET', run,
    'status', 'created', 'owner', 'plan', 'chunks', 'barrier', 'opened', 'spent', 'budget', 'quota', 'long'))
  barrier = tonumber(barrier or 0)
  plan, chunks, opened, spent = plan or '0', tonumber(chunks or 0), tonumber(opened or 0), tonumber(spent or 0)
  active = status == 'queued' or status == 'running'
end

local function digits(number) return string.format('%.0f', number) end

local function owned(suffix, whose) return 'lagwave:owner:' .. (whose or owner) .. suffix end

-- For lists that outlive an expired run, which no longer says whose it was.
local function entry() return id .. ':' .. owner end

local function index(command, suffix, ...)
  redis.call(command, 'lagwave:runs' .. suffix, ...)
  redis.call(command, owned(suffix), ...)
end

local function set_status(new)
  index('ZREM', ':' .. status, id)
  index('ZADD', ':' .. new, created, id)
  redis.call('HSET', run, 'status', new)
  status, active = new, new == 'running'
end

-- An open task's value is the time until which a worker holds it, or 0.
local function is_open(task) return active and redis.call('HEXISTS', tasks, task) == 1 end

-- Workers write blocks straight to a draft, since passing them through a script would cost several times as much.
-- A draft is named for its plan, so that chunks of a plan that a failover lost can never mix with the new one's.
local function draft(name) return run .. ':draft:' .. name end
