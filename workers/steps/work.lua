-- A run's creation, and what its tasks add to it. Each step may be repeated without harm.

-- Returns a verdict, the run that it is about, its time of creation, how many workers to wake, and any lack of room.
function steps.create(fields, most_active, request)
  if status then return {'created', id, created, 1} end
  fields = cjson.decode(fields)
  owner, quota = fields.owner, fields.quota
  if fields.once then
    fields.once = owned(':once:' .. fields.once)
    local earlier = redis.call('GET', fields.once)
    if earlier then
      local fingerprint, since = unpack(redis.call('HMGET', 'lagwave:run:' .. earlier, 'fingerprint', 'created'))
      return {fingerprint == fields.fingerprint and 'repeated' or 'conflict', earlier, since, 0}
    end
  end
  if redis.call('ZCARD', owned(':queued')) + redis.call('ZCARD', owned(':running')) >= tonumber(most_active) then
    return {'too_many', id, 0, 0}
  end
  local lack = lack_of_room(#request, 0)
  if lack then return {'full', id, 0, 0, lack} end
  status, created = 'queued', digits(now)
  redis.call('HSET', run, 'status', status, 'created', created, 'done', 0, 'request', request)
  for name, value in pairs(fields) do redis.call('HSET', run, name, value) end
  if fields.once then redis.call('SET', fields.once, id) end
  account(#request)
  index('ZADD', '', created, id)
  index('ZADD', ':queued', created, id)
  offer('start')
  announce('new')
  return {'created', id, created, math.min(sleepers(), 1)}
end

function steps.plan(edges, count, first_later)
  if not is_open('start') then return end
  redis.call('HSET', run, 'edges', edges, 'chunks', count, 'barrier', first_later, 'opened', 0, 'plan', digits(now))
  redis.call('HDEL', tasks, 'start')
  line_up()
end

-- Fails the run if there is no room. `absent` is as in lack_of_room.
function steps.claim_room(bytes, absent)
  local lack = active and lack_of_room(tonumber(bytes), tonumber(absent))
  if lack then fail('storage_full', lack) end
  return active and 1 or 0
end

-- Whether the task is still wanted, and all that it wrote is there. A failover may have lost that.
local function accepts(done)
  if not (active and plan == done.plan) then
    redis.call('UNLINK', draft(done.draft))
    return false
  end
  if not is_open(done.task) then return false end
  if done.last and redis.call('HEXISTS', draft(done.draft), done.last) == 0 then
    offer(done.task)
    return false
  end
  return true
end

function steps.add_chunk(done, points, summary)
  done = cjson.decode(done)
  if not accepts(done) or steps.claim_room(done.bytes, 0) == 0 then return end
  account(done.bytes)
  redis.call('HINCRBY', run, 'drafted', digits(done.bytes))
  redis.call('HINCRBY', run, 'done', points)
  redis.call('HSET', summaries, done.task, summary)
  redis.call('HDEL', tasks, done.task)
  if (opened ~= chunks and opened ~= barrier) or redis.call('HLEN', tasks) > 0 then return end
  if opened == chunks then offer('combine') else line_up() end
end

-- The result's blocks are in the plan's draft, or in one of their own if it needs no chunk.
function steps.succeed(done, result, size, edges)
  done = cjson.decode(done)
  if not accepts(done) then return end
  if done.draft ~= plan then
    redis.call('DEL', draft(plan))
    release(redis.call('HGET', run, 'drafted'))
    redis.call('HDEL', run, 'drafted')
  end
  if steps.claim_room(done.bytes + #result, 0) == 0 then return end
  account(done.bytes + #result)
  if redis.call('EXISTS', draft(done.draft)) == 1 then redis.call('RENAME', draft(done.draft), blocks) end
  redis.call('HSET', run, 'result', result, 'size', size, 'edges', edges, 'done', redis.call('HGET', run, 'total'))
  finish('succeeded')
end
