package crawler

import (
	"context"
	"math"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"horcrux/crawler/internal/load"
	"horcrux/internal/swapscan/scan"
	"horcrux/sql"
)

const (
	monitorLimit = 5 * time.Second
	// Counting a million rows on every scrape of every worker would load the database.
	backlogAge = 30 * time.Second
)

// metrics is what a worker shows of itself to Prometheus and to probes.
type metrics struct {
	db       *sql.DB
	registry *prometheus.Registry

	sites                         *prometheus.CounterVec
	duration                      prometheus.Histogram
	visiting, concurrency         prometheus.Gauge
	launches, handedBack, starved prometheus.Counter
	offline                       atomic.Bool

	counting sync.Mutex
	counted  time.Time
	backlog  float64
}

func newMetrics(db *sql.DB) *metrics {
	m := &metrics{db: db, registry: prometheus.NewRegistry(), backlog: math.NaN()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(m.registry)
	m.sites = add.NewCounterVec(prometheus.CounterOpts{Name: "swapscan_sites_total", Help: "Results that this worker stored."}, []string{"status", "reason"})
	m.duration = add.NewHistogram(prometheus.HistogramOpts{
		Name: "swapscan_visit_seconds", Help: "Length of a visit.", Buckets: prometheus.ExponentialBuckets(0.25, 2, 10),
	})
	m.visiting = add.NewGauge(prometheus.GaugeOpts{Name: "swapscan_visits_in_progress", Help: "Sites that this worker is visiting."})
	m.concurrency = add.NewGauge(prometheus.GaugeOpts{Name: "swapscan_concurrency", Help: "Sites that this worker may visit at once."})
	m.starved = add.NewCounter(prometheus.CounterOpts{Name: "swapscan_visits_starved_total", Help: "Visits to be repeated because this machine was too busy."})
	m.launches = add.NewCounter(prometheus.CounterOpts{Name: "swapscan_browser_launches_total", Help: "Browsers started."})
	m.handedBack = add.NewCounter(prometheus.CounterOpts{Name: "swapscan_sites_handed_back_total", Help: "Visits given up before a key was pressed."})
	add.NewGaugeFunc(prometheus.GaugeOpts{Name: "swapscan_backlog_sites", Help: "Unfinished sites in all active runs."}, m.countBacklog)
	add.NewGaugeFunc(prometheus.GaugeOpts{Name: "swapscan_offline", Help: "1 while this worker waits for its network."}, func() float64 {
		if m.offline.Load() {
			return 1
		}
		return 0
	})
	return m
}

func (m *metrics) follow(monitor *load.Monitor) {
	promauto.With(m.registry).NewGaugeFunc(prometheus.GaugeOpts{Name: "swapscan_cpu_demand", Help: "Tasks that want each core."}, monitor.Demand)
}

func (m *metrics) count(result scan.Result) {
	m.sites.WithLabelValues(string(result.Status), string(result.Reason)).Inc()
	m.duration.Observe(result.Duration.Seconds())
}

func (m *metrics) countBacklog() float64 {
	m.counting.Lock()
	defer m.counting.Unlock()
	if time.Since(m.counted) > backlogAge {
		ctx, cancel := context.WithTimeout(context.Background(), monitorLimit)
		defer cancel()
		if sites, err := m.db.Backlog(ctx); err == nil {
			m.backlog, m.counted = float64(sites), time.Now()
		}
	}
	return m.backlog
}

func (m *metrics) serve(listener net.Listener) (stop func()) {
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
	// A restart mends neither the database nor the network, so only readiness looks at them.
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("ok\n")) })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), monitorLimit)
		defer cancel()
		switch {
		case m.offline.Load():
			http.Error(w, "no network", http.StatusServiceUnavailable)
		case m.db.Ping(ctx) != nil:
			http.Error(w, "no database", http.StatusServiceUnavailable)
		default:
			_, _ = w.Write([]byte("ok\n"))
		}
	})
	server := &http.Server{Handler: routes, ReadHeaderTimeout: monitorLimit}
	go func() { _ = server.Serve(listener) }()
	return func() { _ = server.Close() }
}
