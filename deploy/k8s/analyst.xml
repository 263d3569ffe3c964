<clickhouse>
  <users>
    <analyst>
      <password from_env="ANALYST_PASSWORD"/>
      <networks><ip>::/0</ip></networks>
      <profile>default</profile>
      <grants><query>GRANT SELECT ON ivstream.*</query></grants>
    </analyst>
  </users>
</clickhouse>
