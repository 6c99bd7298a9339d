-- Every change to a run, each as one atomic step. ARGV is the step's name, the run's id, and then its
-- arguments. Any step may be repeated without harm, and an ended run never changes.
-- docs/architecture.md lists the keys.

local id = ARGV[2]
local run = 'lagwave:run:' .. id
local blocks, summaries = run .. ':blocks', run .. ':summaries'
local tasks, attempts = run .. ':tasks', run .. ':attempts'

local time = redis.call('TIME')
local now = time[1] * 1000000 + time[2]  -- microseconds
local status, created, ttl = unpack(redis.call('HMGET', run, 'status', 'created', 'ttl'))
local active = status == 'queued' or status == 'running'

local function digits(number) return string.format('%.0f', number) end

local function set_status(new)
  redis.call('ZREM', 'lagwave:runs:' .. status, id)
  redis.call('ZADD', 'lagwave:runs:' .. new, created, id)
  redis.call('HSET', run, 'status', new)
end

local function finish(new)
  -- Deleting comes first: a full Redis lets a script go on once it has written.
  redis.call('UNLINK', tasks, attempts, summaries)
  if new ~= 'succeeded' then redis.call('UNLINK', blocks) end
  set_status(new)
  local expires = now + ttl * 1000000
  redis.call('HSET', run, 'finished', digits(now), 'expires', digits(expires))
  redis.call('ZADD', 'lagwave:expiries', digits(expires), id)
  redis.call('PEXPIREAT', run, digits(expires / 1000))
  redis.call('PEXPIREAT', blocks, digits(expires / 1000))
  redis.call('PUBLISH', 'lagwave:ended', id)
end

local function fail(error)
  finish('failed')
  redis.call('HSET', run, 'error', error)
end

local function write_blocks(first)
  for i = first, #ARGV, 2 do redis.call('HSET', blocks, ARGV[i], ARGV[i + 1]) end
end

-- Opens chunks until there is one for each worker and one to spare. Each goes to the back of the
-- queue, so long runs take turns. Returns the tasks to enqueue.
local function open_tasks()
  local window = redis.call('ZCOUNT', 'lagwave:workers', digits(now), '+inf') + 1
  local chunks, opened = unpack(redis.call('HMGET', run, 'chunks', 'opened'))
  local new, open = {}, redis.call('HLEN', tasks)
  for chunk = tonumber(opened), math.min(opened + window - open, tonumber(chunks)) - 1 do
    new[#new + 1] = tostring(chunk)
  end
  redis.call('HINCRBY', run, 'opened', #new)
  if open == 0 and #new == 0 then new = {'combine'} end
  for _, task in ipairs(new) do redis.call('HSET', tasks, task, 0) end
  return new
end

local function is_open(task) return active and redis.call('HEXISTS', tasks, task) == 1 end

local steps = {}

function steps.create(format, version, total, keep, request)
  if status then return end
  redis.call('HSET', run, 'format', format, 'version', version, 'status', 'queued', 'created', digits(now),
    'ttl', keep, 'done', 0, 'total', total, 'request', request)
  redis.call('HSET', tasks, 'start', 0)
  redis.call('ZADD', 'lagwave:runs', digits(now), id)
  redis.call('ZADD', 'lagwave:runs:queued', digits(now), id)
end

-- A task's value is the time until which a worker holds it, or 0.
function steps.claim(task, lease, most_attempts, error)
  if not is_open(task) or tonumber(redis.call('HGET', tasks, task)) > now then return 0 end
  if redis.call('HINCRBY', attempts, task, 1) > tonumber(most_attempts) then
    fail(error)
    return 0
  end
  redis.call('HSET', tasks, task, digits(now + lease * 1000000))
  if status == 'queued' then
    set_status('running')
    redis.call('HSET', run, 'started', digits(now))
  end
  return 1
end

function steps.renew(task, lease)
  if not is_open(task) then return 0 end
  redis.call('HSET', tasks, task, digits(now + lease * 1000000))
  return 1
end

function steps.release(task)
  if not is_open(task) then return {} end
  redis.call('HSET', tasks, task, 0)
  redis.call('HINCRBY', attempts, task, -1)
  return {task}
end

function steps.unheld()
  local found, leases = {}, redis.call('HGETALL', tasks)
  for i = 1, #leases, 2 do
    if tonumber(leases[i + 1]) <= now then found[#found + 1] = leases[i] end
  end
  return found
end

function steps.plan(edges, chunks)
  if not is_open('start') then return {} end
  redis.call('HSET', run, 'edges', edges, 'chunks', chunks, 'opened', 0)
  redis.call('HDEL', tasks, 'start')
  return open_tasks()
end

function steps.add_chunk(task, points, summary)
  if not is_open(task) then return {} end
  redis.call('HSET', summaries, task, summary)
  write_blocks(6)
  redis.call('HDEL', tasks, task)
  redis.call('HDEL', attempts, task)
  redis.call('HINCRBY', run, 'done', points)
  return open_tasks()
end

function steps.succeed(result, size, edges)
  if not active then return end
  redis.call('HSET', run, 'result', result, 'size', size, 'edges', edges, 'done', redis.call('HGET', run, 'total'))
  write_blocks(6)
  finish('succeeded')
end

function steps.fail(error)
  if active then fail(error) end
end

function steps.cancel()
  if active then finish('cancelled') end
end

function steps.delete()
  redis.call('UNLINK', run, blocks, summaries, tasks, attempts)
  for _, index in ipairs({'', ':queued', ':running', ':succeeded', ':failed', ':cancelled'}) do
    redis.call('ZREM', 'lagwave:runs' .. index, id)
  end
  redis.call('ZREM', 'lagwave:expiries', id)
  if active then redis.call('PUBLISH', 'lagwave:ended', id) end
  return status and 1 or 0
end

return steps[ARGV[1]](ARGV[3], ARGV[4], ARGV[5], ARGV[6], ARGV[7])
