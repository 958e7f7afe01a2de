package main

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	strictjson "sigs.k8s.io/json"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
)

// buildManifests builds an overlay, and decodes it as strictly as the API server can.
func buildManifests(t *testing.T, overlay string) (objects []any) {
	built, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), "../../k8s/"+overlay)
	if err != nil {
		t.Fatal(err)
	}
	for _, resource := range built.Resources() {
		object := map[string]any{
			"v1 Namespace": new(core.Namespace), "v1 ConfigMap": new(core.ConfigMap), "v1 Service": new(core.Service),
			"apps/v1 Deployment": new(apps.Deployment), "apps/v1 StatefulSet": new(apps.StatefulSet), "batch/v1 Job": new(batch.Job),
			"autoscaling/v2 HorizontalPodAutoscaler": new(autoscaling.HorizontalPodAutoscaler),
			"networking.k8s.io/v1 NetworkPolicy":     new(networking.NetworkPolicy),
		}[resource.GetApiVersion()+" "+resource.GetKind()]
		text, _ := resource.MarshalJSON()
		if faults, err := strictjson.UnmarshalStrict(text, object); err != nil || len(faults) > 0 {
			t.Fatalf("%s: %v %v", resource.CurId(), err, faults)
		}
		objects = append(objects, object)
	}
	return objects
}

func TestManifests(t *testing.T) {
	for _, overlay := range []string{"with-postgres", "outside-database"} {
		t.Run(overlay, func(t *testing.T) {
			var pods []core.PodSpec
			configMaps := map[string]map[string]string{}
			for _, object := range buildManifests(t, overlay) {
				switch object := object.(type) {
				case *core.ConfigMap:
					configMaps[object.Name] = object.Data
				case *apps.Deployment:
					pods = append(pods, object.Spec.Template.Spec)
					if grace := *object.Spec.Template.Spec.TerminationGracePeriodSeconds; float64(grace) < 1.5*defaultTimeout.Seconds() {
						t.Errorf("a worker has only %d s to finish", grace)
					}
				case *apps.StatefulSet:
					pods = append(pods, object.Spec.Template.Spec)
				case *batch.Job:
					pods = append(pods, object.Spec.Template.Spec)
				case *networking.NetworkPolicy:
					checkEgress(t, object)
				}
			}
			var commands []string
			for _, pod := range pods {
				for _, container := range slices.Concat(pod.InitContainers, pod.Containers) {
					if !*pod.SecurityContext.RunAsNonRoot || *container.SecurityContext.AllowPrivilegeEscalation || container.Resources.Limits.Memory().IsZero() {
						t.Errorf("%s is not confined", container.Name)
					}
					if strings.HasPrefix(container.Image, "swapscan:") && container.Command == nil {
						commands = append(commands, checkArguments(t, container, configMaps))
					}
				}
			}
			if slices.Sort(commands); !slices.Equal(commands, []string{"enqueue", "migrate", "worker"}) {
				t.Errorf("the image's entry point runs %q", commands)
			}
		})
	}
}

func TestPostgresHasConnectionsForAnUpdateOfAllWorkers(t *testing.T) {
	const perProcess, others = 4, 5 // the two Jobs, and people
	var workers, connections int
	for _, object := range buildManifests(t, "with-postgres") {
		switch object := object.(type) {
		case *autoscaling.HorizontalPodAutoscaler:
			workers = int(object.Spec.MaxReplicas)
		case *apps.Deployment:
			if surge := object.Spec.Strategy.RollingUpdate.MaxSurge.String(); surge != "0" {
				t.Errorf("an update adds %s of workers", surge)
			}
		case *apps.StatefulSet:
			for _, arg := range object.Spec.Template.Spec.Containers[0].Args {
				_, _ = fmt.Sscanf(arg, "max_connections=%d", &connections)
			}
		}
	}
	// Every old worker may still be stopping when its successor has started.
	if needed := (2*workers + others) * perProcess; connections < needed {
		t.Errorf("Postgres allows %d connections of %d", connections, needed)
	}
}

// allows reports whether a policy lets a pod connect to an address that no selector matches.
func allows(policy *networking.NetworkPolicy, address string, port int, protocol core.Protocol) bool {
	holds := func(block string) bool { return netip.MustParsePrefix(block).Contains(netip.MustParseAddr(address)) }
	return slices.ContainsFunc(policy.Spec.Egress, func(rule networking.NetworkPolicyEgressRule) bool {
		toAddress := len(rule.To) == 0 || slices.ContainsFunc(rule.To, func(peer networking.NetworkPolicyPeer) bool {
			return peer.IPBlock != nil && holds(peer.IPBlock.CIDR) && !slices.ContainsFunc(peer.IPBlock.Except, holds)
		})
		return toAddress && (len(rule.Ports) == 0 || slices.ContainsFunc(rule.Ports, func(p networking.NetworkPolicyPort) bool {
			return *p.Protocol == protocol && (p.Port == nil || p.Port.IntValue() == port)
		}))
	})
}

func checkEgress(t *testing.T, policy *networking.NetworkPolicy) {
	for inside := range strings.FieldsSeq("169.254.169.254 168.63.129.16 100.100.100.200 fd00:ec2::254 10.96.0.1 172.20.0.1 192.168.0.1") {
		for _, port := range []int{80, 443, 5432, 10250} {
			if allows(policy, inside, port, core.ProtocolTCP) {
				t.Errorf("%s allows %s on port %d", policy.Name, inside, port)
			}
		}
	}
	for nodeLocal := range strings.FieldsSeq("169.254.20.10 169.254.25.10 10.96.0.10 fd00::a") {
		if policy.Name == "internet-only" && (!allows(policy, nodeLocal, 53, core.ProtocolUDP) || !allows(policy, nodeLocal, 53, core.ProtocolTCP)) {
			t.Errorf("%s blocks DNS at %s", policy.Name, nodeLocal)
		}
	}
}

// checkArguments parses a container's arguments as the binary would, and returns the command's name.
func checkArguments(t *testing.T, container core.Container, configMaps map[string]map[string]string) string {
	args := slices.Clone(container.Args)
	for i := range args {
		for _, from := range container.EnvFrom {
			for name, value := range configMaps[from.ConfigMapRef.Name] {
				args[i] = strings.ReplaceAll(args[i], "$("+name+")", value)
			}
		}
	}
	command, rest, err := rootCommand().Find(args)
	if err == nil {
		err = command.ParseFlags(rest)
	}
	if err == nil {
		err = command.ValidateArgs(command.Flags().Args())
	}
	if err != nil || strings.Contains(strings.Join(args, " "), "$(") {
		t.Errorf("%q: %v", args, err)
	}
	if !slices.ContainsFunc(container.Env, func(v core.EnvVar) bool { return v.Name == databaseVariable && v.ValueFrom.SecretKeyRef != nil }) {
		t.Errorf("%s does not take %s from a Secret", container.Name, databaseVariable)
	}
	return command.Name()
}

func TestImageRunsUnderAnInit(t *testing.T) {
	dockerfile, err := os.ReadFile("../../Dockerfile")
	if err != nil {
		t.Fatal(err)
	}
	var entryPoint []string
	_ = json.Unmarshal(regexp.MustCompile(`(?m)^ENTRYPOINT (.*)`).FindSubmatch(dockerfile)[1], &entryPoint)
	if !slices.Equal(entryPoint, []string{"tini", "--", rootCommand().Name()}) || !regexp.MustCompile(`(?m)^USER [1-9]`).Match(dockerfile) {
		t.Errorf("the image runs %q, or runs as root", entryPoint)
	}
}
