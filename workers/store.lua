-- Every change to a run, each as one atomic step. ARGV is the step's name, the run's id, and then its
-- arguments. Any step may be repeated without harm, and an ended run never changes.
-- docs/architecture.md lists the keys. Times are in microseconds.

local id = ARGV[2]
local run = 'lagwave:run:' .. id
local blocks, summaries = run .. ':blocks', run .. ':summaries'
local tasks, attempts, repeats = run .. ':tasks', run .. ':attempts', run .. ':repeats'

local time = redis.call('TIME')
local now = time[1] * 1000000 + time[2]
local status, created, ttl, owner, once, webhook =
  unpack(redis.call('HMGET', run, 'status', 'created', 'ttl', 'owner', 'once', 'webhook'))
local active = status == 'queued' or status == 'running'

-- The queues need room to go on working, so runs and results stop short of Redis's own limit.
local USABLE = 0.9
local JOB_LINGERS = 3 -- seconds
local RUN_SECONDS = {0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000}

local function digits(number) return string.format('%.0f', number) end

local function has_room()
  local info = redis.pcall('INFO', 'memory')
  local most = type(info) == 'string' and tonumber(info:match('\nmaxmemory:(%d+)')) or 0
  if most == 0 then return true end
  local needed = tonumber(info:match('used_memory:(%d+)')) - tonumber(info:match('not_counted_for_evict:(%d+)') or 0)
  for _, argument in ipairs(ARGV) do needed = needed + #argument end
  return needed <= USABLE * most
end

local function owned(suffix) return 'lagwave:owner:' .. owner .. suffix end

local function index(command, suffix, ...)
  redis.call(command, 'lagwave:runs' .. suffix, ...)
  redis.call(command, owned(suffix), ...)
end

local function set_status(new)
  index('ZREM', ':' .. status, id)
  index('ZADD', ':' .. new, created, id)
  redis.call('HSET', run, 'status', new)
end

-- A task's first RQ job is "id-task-0". Each time that it is queued again, it gets the next number.
local function job_of(task) return task .. '-' .. (redis.call('HGET', repeats, task) or 0) end

local function another_job(task)
  redis.call('HSET', tasks, task, 0)
  return task .. '-' .. redis.call('HINCRBY', repeats, task, 1)
end

-- RQ removes a job that has ended, unless its worker dies first. RQ may still be at it, hence the delay.
local function expire_job(job, seconds)
  local keys = {'rq:job:' .. job, 'rq:results:' .. job, 'rq:executions:' .. job}
  for _, execution in ipairs(redis.call('ZRANGE', keys[3], 0, -1)) do
    keys[#keys + 1] = 'rq:execution:' .. job .. ':' .. execution
  end
  for _, key in ipairs(keys) do redis.call('EXPIRE', key, seconds) end
end

-- Later jobs of the task may still wait in a queue; `repeats` keeps them for drop_jobs.
local function close_task(task)
  redis.call('HDEL', tasks, task)
  redis.call('HDEL', attempts, task)
  if redis.call('HEXISTS', repeats, task) == 0 then expire_job(id .. '-' .. task .. '-0', JOB_LINGERS) end
end

-- Removes the jobs that wait, and what a dead worker left of others.
local function drop_jobs()
  local names = redis.call('HKEYS', tasks)
  for _, task in ipairs(redis.call('HKEYS', repeats)) do names[#names + 1] = task end
  for _, task in ipairs(names) do
    local queue = 'rq:queue:lagwave-' .. (tonumber(task) and 'chunks' or 'runs')
    local last = tonumber(redis.call('HGET', repeats, task) or 0)
    local held = tonumber(redis.call('HGET', tasks, task) or 0) > now
    for number = 0, last do
      local job = id .. '-' .. task .. '-' .. number
      local waiting = (last > 0 or not held) and redis.call('LREM', queue, 0, job) > 0
      expire_job(job, waiting and 0 or JOB_LINGERS)
    end
  end
end

local function count(new, code)
  redis.call('HINCRBY', 'lagwave:counts', 'ended:' .. new, 1)
  if code then redis.call('HINCRBY', 'lagwave:counts', 'failed:' .. code, 1) end
  if new ~= 'succeeded' then return end
  local seconds = (now - created) / 1000000
  redis.call('HINCRBYFLOAT', 'lagwave:counts', 'seconds', seconds)
  for _, edge in ipairs(RUN_SECONDS) do
    redis.call('HINCRBY', 'lagwave:counts', 'within:' .. edge, seconds <= edge and 1 or 0)
  end
end

local function finish(new, code)
  -- Deleting comes first: a full Redis lets a script go on once it has written.
  redis.call('UNLINK', attempts, summaries)
  drop_jobs()
  redis.call('UNLINK', tasks, repeats)
  if new ~= 'succeeded' then redis.call('UNLINK', blocks) end
  set_status(new)
  count(new, code)
  local expires = now + ttl * 1000000
  redis.call('HSET', run, 'finished', digits(now), 'expires', digits(expires))
  redis.call('ZADD', 'lagwave:expiries', digits(expires), id .. ':' .. owner)
  for _, key in ipairs({run, blocks, once or nil}) do redis.call('PEXPIREAT', key, digits(expires / 1000)) end
  if webhook then redis.call('ZADD', 'lagwave:webhooks', digits(now), id) end
  redis.call('PUBLISH', 'lagwave:ended', id)
end

local function fail(code, detail)
  finish('failed', code)
  redis.call('HSET', run, 'error', cjson.encode({code = code, detail = detail}))
end

local function fail_for_room()
  fail('storage_full', 'Redis has no room for the result. Delete runs, or ask for less.')
end

local function write_blocks(first)
  for i = first, #ARGV, 2 do redis.call('HSET', blocks, ARGV[i], ARGV[i + 1]) end
end

-- Opens chunks until there is one for each worker and one to spare. Each goes to the back of the
-- queue, so long runs take turns. Returns the jobs to enqueue.
local function open_tasks()
  local window = redis.call('ZCOUNT', 'lagwave:workers', digits(now), '+inf') + 1
  local chunks, opened = unpack(redis.call('HMGET', run, 'chunks', 'opened'))
  local new, open = {}, redis.call('HLEN', tasks)
  for chunk = tonumber(opened), math.min(opened + window - open, tonumber(chunks)) - 1 do
    new[#new + 1] = tostring(chunk)
  end
  redis.call('HINCRBY', run, 'opened', #new)
  if open == 0 and #new == 0 then new = {'combine'} end
  for i, task in ipairs(new) do
    redis.call('HSET', tasks, task, 0)
    new[i] = job_of(task)
  end
  return new
end

local function is_open(task) return active and redis.call('HEXISTS', tasks, task) == 1 end

-- Charges a worker's time to the run. False if that ends it.
local function charge(seconds)
  local budget = tonumber(redis.call('HGET', run, 'budget'))
  if tonumber(redis.call('HINCRBYFLOAT', run, 'spent', seconds)) <= budget then return true end
  fail('time_budget', 'The run has used its ' .. budget .. ' seconds of worker time. Ask for less, or split it.')
  return false
end

local steps = {}

-- Returns a verdict, the run that it is about, and when that was created.
function steps.create(fields)
  if status then return {'created', id, created} end
  fields = cjson.decode(fields)
  owner = fields.owner
  if fields.once then
    fields.once = owned(':once:' .. fields.once)
    local earlier = redis.call('GET', fields.once)
    if earlier then
      local fingerprint, since = unpack(redis.call('HMGET', 'lagwave:run:' .. earlier, 'fingerprint', 'created'))
      return {fingerprint == fields.fingerprint and 'repeated' or 'conflict', earlier, since}
    end
  end
  if redis.call('ZCARD', owned(':queued')) + redis.call('ZCARD', owned(':running')) >= tonumber(ARGV[4]) then
    return {'too_many', id, 0}
  end
  if not has_room() then return {'full', id, 0} end
  redis.call('HSET', run, 'status', 'queued', 'created', digits(now), 'done', 0, 'request', ARGV[5])
  for name, value in pairs(fields) do redis.call('HSET', run, name, value) end
  if fields.once then redis.call('SET', fields.once, id) end
  redis.call('HSET', tasks, 'start', 0)
  index('ZADD', '', digits(now), id)
  index('ZADD', ':queued', digits(now), id)
  return {'created', id, digits(now)}
end

-- A task's value is the time until which a worker holds it, or 0.
function steps.claim(task, lease, most_attempts)
  if not is_open(task) or tonumber(redis.call('HGET', tasks, task)) > now then return 0 end
  if redis.call('HINCRBY', attempts, task, 1) > tonumber(most_attempts) then
    local cause = redis.call('HGET', attempts, task .. ':cause') or 'stopped answering'
    fail('worker_lost', 'A worker died ' .. most_attempts .. ' times on one part of this run; the last one ' ..
      cause .. '. The run may need more memory than the workers have.')
    return 0
  end
  redis.call('HDEL', attempts, task .. ':cause')
  redis.call('HSET', tasks, task, digits(now + lease * 1000000))
  if status == 'queued' then
    set_status('running')
    redis.call('HSET', run, 'started', digits(now))
  end
  return 1
end

function steps.renew(task, lease, seconds)
  if not (is_open(task) and charge(seconds)) then return 0 end
  redis.call('HSET', tasks, task, digits(now + lease * 1000000))
  return 1
end

-- By a worker that stops in good order, which does not count as an attempt.
function steps.release(task)
  if not is_open(task) then return {} end
  redis.call('HINCRBY', attempts, task, -1)
  return {another_job(task)}
end

function steps.abandon(task, cause)
  if not is_open(task) then return {} end
  redis.call('HSET', attempts, task .. ':cause', cause)
  return {another_job(task)}
end

-- The arguments are the tasks that were seen in a queue.
function steps.recover()
  local waiting, jobs, leases = {}, {}, redis.call('HGETALL', tasks)
  for i = 3, #ARGV do waiting[ARGV[i]] = true end
  for i = 1, #leases, 2 do
    if tonumber(leases[i + 1]) <= now and not waiting[leases[i]] then jobs[#jobs + 1] = another_job(leases[i]) end
  end
  return jobs
end

function steps.plan(edges, chunks)
  if not is_open('start') then return {} end
  redis.call('HSET', run, 'edges', edges, 'chunks', chunks, 'opened', 0)
  close_task('start')
  return open_tasks()
end

function steps.add_chunk(task, points, seconds, summary)
  if not is_open(task) then return {} end
  if not has_room() then fail_for_room() return {} end
  if not charge(seconds) then return {} end
  redis.call('HSET', summaries, task, summary)
  write_blocks(7)
  close_task(task)
  redis.call('HINCRBY', run, 'done', points)
  return open_tasks()
end

function steps.succeed(result, size, edges, keep_chunks)
  if not active then return end
  if keep_chunks == '0' then redis.call('DEL', blocks) end
  if not has_room() then return fail_for_room() end
  redis.call('HSET', run, 'result', result, 'size', size, 'edges', edges, 'done', redis.call('HGET', run, 'total'))
  write_blocks(7)
  finish('succeeded')
end

function steps.fail(error)
  if not active then return end
  finish('failed', cjson.decode(error).code)
  redis.call('HSET', run, 'error', error)
end

function steps.fail_for_room()
  if active then fail_for_room() end
end

-- Past Redis's own limit no job can even be taken, so a run that has part of a result gives its room back.
function steps.make_room()
  if active and redis.call('EXISTS', blocks) == 1 and not has_room() then fail_for_room() end
end

function steps.cancel()
  if active then finish('cancelled') end
end

-- The owner is an argument because an expired run no longer says who it was.
function steps.delete(whose)
  owner = whose
  redis.call('UNLINK', run, blocks, summaries, attempts, once or run)
  drop_jobs()
  redis.call('UNLINK', tasks, repeats)
  for _, suffix in ipairs({'', ':queued', ':running', ':succeeded', ':failed', ':cancelled'}) do
    index('ZREM', suffix, id)
  end
  redis.call('ZREM', 'lagwave:expiries', id .. ':' .. owner)
  redis.call('ZREM', 'lagwave:webhooks', id)
  if active then redis.call('PUBLISH', 'lagwave:ended', id) end
end

-- Lets one caller deliver a webhook that is due. If it dies, the webhook is due again after the lease.
function steps.claim_webhook(lease)
  local due = redis.call('ZSCORE', 'lagwave:webhooks', id)
  if not due or tonumber(due) > now then return 0 end
  redis.call('ZADD', 'lagwave:webhooks', digits(now + lease * 1000000), id)
  return 1
end

-- Without a pause, there is no further attempt.
function steps.note_webhook(state, pause)
  redis.call('ZREM', 'lagwave:webhooks', id)
  if not status then return end
  redis.call('HSET', run, 'webhook', state)
  if pause then redis.call('ZADD', 'lagwave:webhooks', digits(now + pause * 1000000), id) end
end

return steps[ARGV[1]](ARGV[3], ARGV[4], ARGV[5], ARGV[6])
