openapiOptions:
  file:
    - file: ivstream/v1/access.proto
      option:
        info: {title: ivstream, version: v1}
        securityDefinitions:
          security:
            token: {type: TYPE_API_KEY, in: IN_HEADER, name: Authorization, description: "Bearer TOKEN, if the server requires tokens"}
        security:
          - securityRequirement: {token: {}}
  method:
    - method: ivstream.v1.DashboardService.Report
      option:
        produces: [application/pdf, text/html]
        responses: {"200": {description: The report, schema: {jsonSchema: {type: [STRING], format: binary}}}}
    - method: ivstream.v1.DashboardService.Export
      option:
        produces: [text/csv, application/vnd.apache.parquet, application/vnd.openxmlformats-officedocument.spreadsheetml.sheet]
        responses: {"200": {description: The file, schema: {jsonSchema: {type: [STRING], format: binary}}}}
