-- Who holds a task, and what becomes of one that nobody holds.

-- Renews the lease. 0 once the task is no longer wanted.
function steps.keep(task, of_plan)
  if not (plan == of_plan and is_open(task)) then return 0 end
  redis.call('HSET', tasks, task, digits(now + LEASE))
  return 1
end

-- Returns the places of those that are no longer wanted.
function steps.keep_all(held)
  local unwanted = {}
  for place, task in ipairs(cjson.decode(held)) do
    local which, name, _, of_plan = unpack(task)
    look_at(which)
    if steps.keep(name, of_plan) == 0 then unwanted[#unwanted + 1] = place end
  end
  return unwanted
end

-- With a `cause`, its worker died, and that counts as an attempt. Returns how many workers to wake.
function steps.hand_back(task, long, cause)
  if not is_open(task) then return 0 end
  if cause ~= '' then redis.call('HSET', attempts, task .. ':cause', cause) end
  if long == '1' then
    redis.call('ZREM', line(), id)
    redis.call('HSET', run, 'long', 1)
    is_long = true
  end
  offer(task)
  return sleepers()
end

-- Release 0.1 kept its tasks under another key, so its workers and these never share a run. Theirs may still hold it.
local function adopt()
  local earlier = redis.call('HGETALL', run .. ':tasks')
  for i = 2, #earlier, 2 do
    if tonumber(earlier[i]) > now then return end
  end
  if #earlier == 0 then return end
  account_anew()
  redis.call('UNLINK', run .. ':tasks', run .. ':repeats', attempts)
  if redis.call('EXISTS', blocks) == 1 then redis.call('RENAME', blocks, draft(plan)) end
  for i = 1, #earlier, 2 do offer(earlier[i]) end
end

local function offer_lapsed()
  local leases = redis.call('HGETALL', tasks)
  for i = 1, #leases, 2 do
    local lease = tonumber(leases[i + 1])
    if lease > 0 and lease <= now then steps.hand_back(leases[i], '0', 'stopped answering') end
  end
end

function steps.adopt()
  if active then adopt() end
end

-- Clears up after crashes. Returns how many workers to wake.
function steps.recover()
  for of_status, last in pairs({running = -1, queued = 999}) do
    for _, which in ipairs(redis.call('ZRANGE', 'lagwave:runs:' .. of_status, 0, last)) do
      look_at(which)
      steps.adopt()
      if status == 'running' then offer_lapsed() end
    end
  end
  local litter = redis.call('ZRANGEBYSCORE', 'lagwave:litter', '-inf', digits(now))
  for _, key in ipairs(litter) do redis.call('UNLINK', key) end
  redis.call('ZREMRANGEBYSCORE', 'lagwave:litter', '-inf', digits(now))
  local has_work = false
  for _, whose in ipairs(redis.call('ZRANGE', USAGE, 0, -1)) do
    owner = whose
    has_work = has_work or redis.call('EXISTS', owned(':line:new'), owned(':line:begun'), owned(':line:long')) > 0
    local is_idle = redis.call('EXISTS', owned(':queued'), owned(':running')) == 0
    if is_idle and tonumber(redis.call('ZSCORE', USAGE, whose)) < clock() - 5 then redis.call('ZREM', USAGE, whose) end
  end
  return has_work and sleepers() or 0
end
