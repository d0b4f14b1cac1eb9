-- Staged rows whose id an earlier row has, and which occurrence of it they are.
WITH repeated AS (SELECT hash(source_id) AS id_hash FROM staged GROUP BY id_hash HAVING count(*) > 1)
SELECT seq, row_number() OVER (PARTITION BY source_id ORDER BY seq) AS occurrence
FROM staged
SEMI JOIN repeated ON repeated.id_hash = hash(staged.source_id)
QUALIFY occurrence > 1
ORDER BY seq
