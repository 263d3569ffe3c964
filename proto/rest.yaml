# The REST route of each RPC. /v1/report and /v1/export answer with the file itself.
type: google.api.Service
config_version: 3
http:
  rules:
    - {selector: ivstream.v1.AcquisitionService.SubmitBatch, post: "/v1/submit", body: "*"}
    - {selector: ivstream.v1.AcquisitionService.Route, get: "/v1/routes"}
    - {selector: ivstream.v1.TranslatorService.Translate, post: "/v1/translate", body: "*"}
    - {selector: ivstream.v1.FittingService.FitTempco, post: "/v1/fit/tempco", body: "*"}
    - {selector: ivstream.v1.FittingService.FitCorrection, post: "/v1/fit/correction", body: "*"}
    - {selector: ivstream.v1.FittingService.FitEfficiency, post: "/v1/fit/efficiency", body: "*"}
    - {selector: ivstream.v1.FittingService.StoreFit, post: "/v1/fit/store", body: "*"}
    - {selector: ivstream.v1.FittingService.EstimateYield, post: "/v1/yield", body: "*"}
    - {selector: ivstream.v1.UncertaintyService.GetBudget, post: "/v1/budget", body: "*"}
    - {selector: ivstream.v1.UncertaintyService.Aggregate, post: "/v1/aggregate", body: "*"}
    - {selector: ivstream.v1.UncertaintyService.Decide, post: "/v1/verdict", body: "*"}
    - {selector: ivstream.v1.CalibrationService.Apply, post: "/v1/registry", body: "*"}
    - {selector: ivstream.v1.CalibrationService.GetRegistry, get: "/v1/registry"}
    - {selector: ivstream.v1.CalibrationService.ListChanges, get: "/v1/registry/changes"}
    - {selector: ivstream.v1.CalibrationService.ListReplays, get: "/v1/replays"}
    - {selector: ivstream.v1.LedgerService.AddCertificate, post: "/v1/certificates", body: "*"}
    - {selector: ivstream.v1.LedgerService.WithdrawCertificate, post: "/v1/certificates/withdraw", body: "*"}
    - {selector: ivstream.v1.LedgerService.ListCertificates, get: "/v1/certificates"}
    - {selector: ivstream.v1.LedgerService.Trace, get: "/v1/results/{sweep_id}/trace"}
    - {selector: ivstream.v1.SensorService.Combine, post: "/v1/calibration/combine", body: "*"}
    - {selector: ivstream.v1.SensorService.Compare, post: "/v1/calibration/compare", body: "*"}
    - {selector: ivstream.v1.SensorService.CompareSeries, post: "/v1/calibration/compare-series", body: "*"}
    - {selector: ivstream.v1.SensorService.Calibrate, post: "/v1/calibration/calibrate", body: "*"}
    - {selector: ivstream.v1.SensorService.Refine, post: "/v1/calibration/refine", body: "*"}
    - {selector: ivstream.v1.SensorService.CheckSensors, post: "/v1/sensors/check", body: "*"}
    - {selector: ivstream.v1.ReportingService.ListResults, get: "/v1/results"}
    - {selector: ivstream.v1.ReportingService.GetResult, get: "/v1/results/{sweep_id}"}
    - {selector: ivstream.v1.ReportingService.WatchResults, get: "/v1/watch"}
    - {selector: ivstream.v1.ReportingService.Query, post: "/v1/query", body: "*"}
    - {selector: ivstream.v1.ReportingService.Settle, post: "/v1/settle", body: "*"}
    - {selector: ivstream.v1.DashboardService.ListSites, get: "/v1/sites"}
    - {selector: ivstream.v1.DashboardService.GetPlant, get: "/v1/plant"}
    - {selector: ivstream.v1.DashboardService.GetDevice, get: "/v1/device"}
    - {selector: ivstream.v1.DashboardService.Explore, post: "/v1/explore", body: "*"}
    - {selector: ivstream.v1.DashboardService.GetLab, get: "/v1/lab"}
    - {selector: ivstream.v1.DashboardService.GetSensors, get: "/v1/sensors"}
    - {selector: ivstream.v1.DashboardService.ListAlerts, get: "/v1/alerts"}
    - {selector: ivstream.v1.DashboardService.AcknowledgeAlert, post: "/v1/alerts/{id}/acknowledge", body: "*"}
    - {selector: ivstream.v1.DashboardService.Report, get: "/v1/report"}
    - {selector: ivstream.v1.DashboardService.Export, get: "/v1/export"}
    - {selector: ivstream.v1.OperationsService.GetStatus, get: "/v1/status"}
    - {selector: ivstream.v1.OperationsService.ListDeadLetters, get: "/v1/dead-letters"}
    - {selector: ivstream.v1.OperationsService.ResolveDeadLetter, post: "/v1/dead-letters/{number}/resolve", body: "*"}
