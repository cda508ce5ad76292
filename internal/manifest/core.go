package manifest

import (
	"cmp"
	"net/netip"
	"slices"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/apimachinery/pkg/util/validation/field"
)

// prepareCore gives Kubernetes' own kinds those of the API server's defaults and
// checks that bear on which packets a Flow matches.
func prepareCore(obj object) field.ErrorList {
	switch obj := obj.(type) {
	case *corev1.Namespace:
		metav1.SetMetaDataLabel(&obj.ObjectMeta, corev1.LabelMetadataName, obj.Name)
	case *corev1.Pod:
		return preparePod(obj)
	case *corev1.Service:
		for i := range obj.Spec.Ports {
			port := &obj.Spec.Ports[i]
			port.Protocol = cmp.Or(port.Protocol, corev1.ProtocolTCP)
			if port.TargetPort == intstr.FromInt32(0) || port.TargetPort == intstr.FromString("") {
				port.TargetPort = intstr.FromInt32(port.Port)
			}
		}
	case *discoveryv1.EndpointSlice:
		for i := range obj.Ports {
			port := &obj.Ports[i]
			port.Name = cmp.Or(port.Name, new(""))
			port.Protocol = cmp.Or(port.Protocol, new(corev1.ProtocolTCP))
		}
	}
	return nil
}

func preparePod(pod *corev1.Pod) field.ErrorList {
	for _, container := range slices.Concat(pod.Spec.InitContainers, pod.Spec.Containers) {
		for i := range container.Ports {
			container.Ports[i].Protocol = cmp.Or(container.Ports[i].Protocol, corev1.ProtocolTCP)
		}
	}

	var errs field.ErrorList
	check := func(path *field.Path, address string) {
		if _, err := netip.ParseAddr(address); err != nil {
			errs = append(errs, field.Invalid(path, address, "must be an IP address"))
		}
	}
	status := &pod.Status
	for i, address := range status.PodIPs {
		check(field.NewPath("status", "podIPs").Index(i).Child("ip"), address.IP)
	}
	if status.PodIP != "" {
		check(field.NewPath("status", "podIP"), status.PodIP)
	}
	if len(status.PodIPs) > 0 {
		status.PodIP = cmp.Or(status.PodIP, status.PodIPs[0].IP)
	} else if status.PodIP != "" {
		status.PodIPs = []corev1.PodIP{{IP: status.PodIP}}
	}
	return errs
}
